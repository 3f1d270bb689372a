impure function Blocks.Curve.constructor
  input String name;
  input String file;
  input Real[:, :] data;
  input Integer[:] columns;
  input Integer smoothness;
  input Integer extrapolation;
  output Blocks.Curve curve;

  external "C" curve = ModelicaStandardTables_CombiTable1D_init3(file, name, data, size(data, 1), size(data, 2), columns, size(columns, 1), smoothness, extrapolation, false, ";", 1);
end Blocks.Curve.constructor;

impure function Blocks.Curve.destructor
  input Blocks.Curve table;

  external "C" ModelicaStandardTables_CombiTable1D_close(table);
end Blocks.Curve.destructor;

impure function Blocks.Surface.constructor
  input Real[:, :] data;
  input Integer smoothness;
  input Integer extrapolation;
  output Blocks.Surface surface;

  external "C" surface = ModelicaStandardTables_CombiTable2D_init2("NoName", "NoName", data, size(data, 1), size(data, 2), smoothness, extrapolation, false);
end Blocks.Surface.constructor;

impure function Blocks.Surface.destructor
  input Blocks.Surface table;

  external "C" ModelicaStandardTables_CombiTable2D_close(table);
end Blocks.Surface.destructor;

impure function Blocks.Timetable.constructor
  input String name;
  input String file;
  input Real[:, :] data;
  input Integer[:] columns = {2};
  output Blocks.Timetable timetable;

  external "C" timetable = ModelicaStandardTables_CombiTimeTable_init2(file, name, data, size(data, 1), size(data, 2), 0, columns, 1, 1, 2, 0, 1, false);
end Blocks.Timetable.constructor;

impure function Blocks.Timetable.destructor
  input Blocks.Timetable table;

  external "C" ModelicaStandardTables_CombiTimeTable_close(table);
end Blocks.Timetable.destructor;

impure function Blocks.onCurve
  input Blocks.Curve curve;
  input Integer column;
  input Real u;
  output Real y;

  external "C" y = ModelicaStandardTables_CombiTable1D_getValue(curve, column, u);
end Blocks.onCurve;

impure function Blocks.onSurface
  input Blocks.Surface surface;
  input Real u1;
  input Real u2;
  output Real y;

  external "C" y = ModelicaStandardTables_CombiTable2D_getValue(surface, u1, u2);
end Blocks.onSurface;

impure function Blocks.onTimetable
  input Blocks.Timetable timetable;
  input Real t;
  output Real y;

  external "C" y = ModelicaStandardTables_CombiTimeTable_getValue(timetable, 1, t, 0, 0);
end Blocks.onTimetable;

class M
  Real x "@reconcile:17@";
  Real y = curve.y[1] "@reconcile:18@";
  Real z = map.y "@reconcile:19@";
  Real q = clock.y "@reconcile:20@";
  parameter String curve.name = "NoName" "@reconcile:0@";
  parameter String curve.file = "NoName" "@reconcile:1@";
  parameter Real curve.table[1,1] = 0.0 "@reconcile:2@";
  parameter Real curve.table[1,2] = 50.0 "@reconcile:2@";
  parameter Real curve.table[2,1] = 10.0 "@reconcile:2@";
  parameter Real curve.table[2,2] = 48.0 "@reconcile:2@";
  parameter Real curve.table[3,1] = 20.0 "@reconcile:2@";
  parameter Real curve.table[3,2] = 42.0 "@reconcile:2@";
  parameter Integer curve.smoothness = 1 "@reconcile:3@";
  parameter Integer curve.extrapolation = 2 "@reconcile:4@";
  parameter Integer curve.columns[1] = 2 "@reconcile:5@";
  parameter Blocks.Curve curve.curve = Blocks.Curve.constructor(curve.name, curve.file, curve.table, curve.columns, curve.smoothness, curve.extrapolation) "@reconcile:6@";
  Real curve.u = x "@reconcile:7@";
  Real curve.y[1] "@reconcile:8@";
  parameter String map.name = "NoName" "@reconcile:0@";
  parameter String map.file = "NoName" "@reconcile:1@";
  parameter Real map.table[1,1] = 0.0 "@reconcile:2@";
  parameter Real map.table[1,2] = 0.0 "@reconcile:2@";
  parameter Real map.table[1,3] = 20.0 "@reconcile:2@";
  parameter Real map.table[2,1] = 0.0 "@reconcile:2@";
  parameter Real map.table[2,2] = 0.0 "@reconcile:2@";
  parameter Real map.table[2,3] = 20.0 "@reconcile:2@";
  parameter Real map.table[3,1] = 20.0 "@reconcile:2@";
  parameter Real map.table[3,2] = 40.0 "@reconcile:2@";
  parameter Real map.table[3,3] = 60.0 "@reconcile:2@";
  parameter Integer map.smoothness = 1 "@reconcile:3@";
  parameter Integer map.extrapolation = 2 "@reconcile:4@";
  parameter Blocks.Surface map.surface = Blocks.Surface.constructor(map.table, map.smoothness, map.extrapolation) "@reconcile:9@";
  Real map.u1 = x "@reconcile:10@";
  Real map.u2 = 5.0 "@reconcile:11@";
  Real map.y = Blocks.onSurface(map.surface, map.u1, map.u2) "@reconcile:12@";
  parameter String clock.name = "NoName" "@reconcile:0@";
  parameter String clock.file = "NoName" "@reconcile:1@";
  parameter Real clock.table[1,1] = 0.0 "@reconcile:2@";
  parameter Real clock.table[1,2] = 1.0 "@reconcile:2@";
  parameter Real clock.table[2,1] = 1.0 "@reconcile:2@";
  parameter Real clock.table[2,2] = 2.0 "@reconcile:2@";
  parameter Integer clock.smoothness = 1 "@reconcile:3@";
  parameter Integer clock.extrapolation = 2 "@reconcile:4@";
  parameter Blocks.Timetable clock.timetable = Blocks.Timetable.constructor(clock.name, clock.file, clock.table, {2}) "@reconcile:13@";
  Real clock.scaled = time "@reconcile:14@";
  Real clock.y "@reconcile:15@";
equation
  curve.y = {Blocks.onCurve(curve.curve, 1, curve.u)};
  clock.y = Blocks.onTimetable(clock.timetable, clock.scaled) "@reconcile:16@";
end M;
