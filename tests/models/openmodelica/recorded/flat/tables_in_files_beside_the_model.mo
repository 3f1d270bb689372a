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

impure function Blocks.onCurve
  input Blocks.Curve curve;
  input Integer column;
  input Real u;
  output Real y;

  external "C" y = ModelicaStandardTables_CombiTable1D_getValue(curve, column, u);
end Blocks.onCurve;

class M
  Real x "@reconcile:17@";
  Real y = near.y[1] + named.y[1] "@reconcile:18@";
  parameter String near.name = "head" "@reconcile:0@";
  parameter String near.file = "data.txt" "@reconcile:1@";
  parameter Integer near.smoothness = 1 "@reconcile:3@";
  parameter Integer near.extrapolation = 2 "@reconcile:4@";
  parameter Integer near.columns[1] = 2 "@reconcile:5@";
  parameter Blocks.Curve near.curve = Blocks.Curve.constructor(near.name, near.file, {}, near.columns, near.smoothness, near.extrapolation) "@reconcile:6@";
  Real near.u = x "@reconcile:7@";
  Real near.y[1] "@reconcile:8@";
  parameter String named.name = "head" "@reconcile:0@";
  parameter String named.file = "modelica://M/data.txt" "@reconcile:1@";
  parameter Integer named.smoothness = 1 "@reconcile:3@";
  parameter Integer named.extrapolation = 2 "@reconcile:4@";
  parameter Integer named.columns[1] = 2 "@reconcile:5@";
  parameter Blocks.Curve named.curve = Blocks.Curve.constructor(named.name, named.file, {}, named.columns, named.smoothness, named.extrapolation) "@reconcile:6@";
  Real named.u = x "@reconcile:7@";
  Real named.y[1] "@reconcile:8@";
equation
  near.y = {Blocks.onCurve(near.curve, 1, near.u)};
  named.y = {Blocks.onCurve(named.curve, 1, named.u)};
end M;
