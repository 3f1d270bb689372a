model Exchanger "A counterflow water cooler. Its history is synthetic: it fouls from the eighth day on"
  parameter Real UA(unit = "W/K") = 40e3 "Heat transfer coefficient times area";
  parameter Real cp(unit = "J/(kg.K)") = 4180;
  Real hotFlow(unit = "kg/s", start = 10, uncertain = Uncertainty.refine);
  Real coldFlow(unit = "kg/s", start = 16, uncertain = Uncertainty.refine);
  Real returnFlow(unit = "kg/s", start = 16, uncertain = Uncertainty.refine) "Cooling water, after the cooler";
  Real hotIn(unit = "K", start = 363, uncertain = Uncertainty.refine);
  Real hotOut(unit = "K", start = 325.5, uncertain = Uncertainty.refine);
  Real coldIn(unit = "K", start = 293, uncertain = Uncertainty.refine);
  Real coldOut(unit = "K", start = 316.5, uncertain = Uncertainty.refine);
  Real duty(unit = "W", start = 1.57e6, uncertain = Uncertainty.propagate);
equation
  returnFlow = coldFlow;
  duty = hotFlow*cp*(hotIn - hotOut);
  duty = coldFlow*cp*(coldOut - coldIn);
  duty = UA*(hotIn - coldOut + hotOut - coldIn)/2 "With the arithmetic mean difference";
end Exchanger;
