model BypassedExchanger "A heat exchanger with a bypass"
  Real x1(unit = "kg/s", uncertain = Uncertainty.refine) "Inlet";
  Real x2(unit = "kg/s", uncertain = Uncertainty.refine) "Into the exchanger";
  Real x3(unit = "kg/s") "Into the bypass";
  Real x4(unit = "kg/s") "Out of the exchanger";
  Real x5(unit = "kg/s") "Out of the bypass";
  Real x6(unit = "kg/s") "Outlet";
equation
  x1 - x2 - x3 = 0;
  x2 - x4 = 0;
  x3 - x5 = 0;
  x4 + x5 - x6 = 0;
end BypassedExchanger;
