package Blocks "Thin blocks around the external functions of the standard library"
  class Curve
    extends ExternalObject;
    function constructor
      input String name, file; input Real data[:, :]; input Integer columns[:], smoothness, extrapolation;
      output Curve curve;
      external "C" curve = ModelicaStandardTables_CombiTable1D_init3(
        file, name, data, size(data, 1), size(data, 2), columns, size(columns, 1), smoothness, extrapolation, false, ";", 1);
    end constructor;
    function destructor
      input Curve table; external "C" ModelicaStandardTables_CombiTable1D_close(table);
    end destructor;
  end Curve;

  class Surface
    extends ExternalObject;
    function constructor
      input Real data[:, :]; input Integer smoothness, extrapolation; output Surface surface;
      external "C" surface = ModelicaStandardTables_CombiTable2D_init2(
        "NoName", "NoName", data, size(data, 1), size(data, 2), smoothness, extrapolation, false);
    end constructor;
    function destructor
      input Surface table; external "C" ModelicaStandardTables_CombiTable2D_close(table);
    end destructor;
  end Surface;

  class Timetable
    extends ExternalObject;
    function constructor
      input String name, file; input Real data[:, :]; input Integer columns[:] = {2}; output Timetable timetable;
      external "C" timetable = ModelicaStandardTables_CombiTimeTable_init2(
        file, name, data, size(data, 1), size(data, 2), 0, columns, 1, 1, 2, 0, 1, false);
    end constructor;
    function destructor
      input Timetable table; external "C" ModelicaStandardTables_CombiTimeTable_close(table);
    end destructor;
  end Timetable;

  function onCurve
    input Curve curve; input Integer column; input Real u; output Real y;
    external "C" y = ModelicaStandardTables_CombiTable1D_getValue(curve, column, u);
  end onCurve;

  function onSurface
    input Surface surface; input Real u1, u2; output Real y;
    external "C" y = ModelicaStandardTables_CombiTable2D_getValue(surface, u1, u2);
  end onSurface;

  function onTimetable
    input Timetable timetable; input Real t; output Real y;
    external "C" y = ModelicaStandardTables_CombiTimeTable_getValue(timetable, 1, t, 0, 0);
  end onTimetable;

  partial block Source
    parameter String name = "NoName", file = "NoName";
    parameter Real table[:, :] = fill(0.0, 0, 2);
    parameter Integer smoothness = 1, extrapolation = 2;
  end Source;

  block Table1D
    extends Source;
    parameter Integer columns[:] = {2};
    parameter Curve curve = Curve(name, file, table, columns, smoothness, extrapolation);
    input Real u;
    output Real y[size(columns, 1)] = {onCurve(curve, i, u) for i in 1:size(columns, 1)};
  end Table1D;

  block Table2D
    extends Source;
    parameter Surface surface = Surface(table, smoothness, extrapolation);
    input Real u1, u2;
    output Real y = onSurface(surface, u1, u2);
  end Table2D;

  block TimeTable
    extends Source;
    parameter Timetable timetable = Timetable(name, file, table);
    Real scaled = time;
    output Real y;
  equation
    y = onTimetable(timetable, scaled);
  end TimeTable;
end Blocks;
