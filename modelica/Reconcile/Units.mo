within Reconcile;
package Units "SI types, so that this library needs no other"
  type Area = Real(unit = "m2");
  type Density = Real(unit = "kg/m3", min = 0);
  type Mass = Real(unit = "kg");
  type MassFlowRate = Real(unit = "kg/s");
  type Pressure = Real(unit = "Pa", min = 0, start = 1e5);
  type Time = Real(unit = "s");
end Units;
