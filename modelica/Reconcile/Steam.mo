within Reconcile;
package Steam "Components of a steam cycle. Each flow keeps its direction, and each connection joins two ports"
  connector Inlet
    Units.Pressure p;
    flow Units.MassFlowRate q "Into the component";
    input Units.SpecificEnthalpy h;
    annotation(Icon(graphics = {Rectangle(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 0, 255}, fillColor = {0, 0, 255}, fillPattern = FillPattern.Solid)}));
  end Inlet;

  connector Outlet
    Units.Pressure p;
    flow Units.MassFlowRate q "Into the component";
    output Units.SpecificEnthalpy h;
    annotation(Icon(graphics = {Rectangle(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 0, 255}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));
  end Outlet;

  partial model Passage "One stream in, the same stream out"
    extends Box;
    Inlet inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    Outlet outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
    Units.MassFlowRate q = inlet.q "Mass flow";
  equation
    inlet.q + outlet.q = 0 annotation(__Reconcile(balance = "mass"));
  end Passage;

  model Gauge "A place to measure. Its equations have no type, so they always hold"
    extends Box;
    parameter Boolean isSteam = false "Superheated steam, or else liquid";
    Inlet inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    Outlet outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
    Units.MassFlowRate q = inlet.q "Mass flow";
    Units.Pressure p = inlet.p "Pressure";
    Units.Temperature T(start = if isSteam then 650 else 400) "Temperature";
  equation
    outlet.q = -q;
    outlet.p = p;
    inlet.h = Water.enthalpy(p, T, isSteam);
    outlet.h = Water.enthalpy(p, T, isSteam);
  end Gauge;

  model Throttle "A control valve, which takes whatever pressure difference there is"
    extends Passage;
  equation
    outlet.h = inlet.h annotation(__Reconcile(balance = "energy"));
  end Throttle;

  model Pipe "An insulated pipe with a known quadratic loss"
    extends Throttle;
    parameter Real k(unit = "Pa.s2/kg2") "Loss coefficient";
  equation
    inlet.p - outlet.p = k*q*abs(q) annotation(__Reconcile(balance = "momentum"));
  end Pipe;

  model Boiler "A boiler or a reheater"
    extends Passage;
    parameter Units.Temperature TOut = 813 annotation(__OpenModelica_BoundaryCondition = true);
    parameter Units.PressureDifference loss = 1e5 annotation(__OpenModelica_BoundaryCondition = true);
    Units.Power W "Heat taken up";
  equation
    outlet.h = Water.enthalpy(outlet.p, TOut, isSteam = true);
    W = q*(outlet.h - inlet.h) annotation(__Reconcile(balance = "energy"));
    inlet.p - outlet.p = loss annotation(__Reconcile(balance = "momentum"));
  end Boiler;

  model TurbineStage
    extends Passage;
    parameter Real efficiency(unit = "1") = 0.88 "Isentropic" annotation(__OpenModelica_BoundaryCondition = true);
    Units.Power W "Shaft power";
  equation
    outlet.h = inlet.h - efficiency*(inlet.h - Water.isentropicEnthalpy(inlet.p, inlet.h, outlet.p));
    W = q*(inlet.h - outlet.h) annotation(__Reconcile(balance = "energy"));
  end TurbineStage;

  model Pump
    extends Passage;
    parameter Real efficiency(unit = "1") = 0.8 "Isentropic" annotation(__OpenModelica_BoundaryCondition = true);
    Units.Power W "Shaft power";
  equation
    efficiency*(outlet.h - inlet.h) = Water.isentropicEnthalpy(inlet.p, inlet.h, outlet.p) - inlet.h;
    W = q*(outlet.h - inlet.h) annotation(__Reconcile(balance = "energy"));
  end Pump;

  model Extraction "Bleeds steam off between two stages"
    extends Box;
    parameter Units.Pressure p = 1e6 annotation(__OpenModelica_BoundaryCondition = true);
    Inlet inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    Outlet outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
    Outlet bleed annotation(Placement(transformation(extent = {{-10, -80}, {10, -60}})));
  equation
    inlet.q + outlet.q + bleed.q = 0 annotation(__Reconcile(balance = "mass"));
    {inlet.p, outlet.p, bleed.p} = fill(p, 3);
    {outlet.h, bleed.h} = fill(inlet.h, 2);
  end Extraction;

  partial model Shell "Streams that meet at one pressure, and leave as one"
    extends Box;
    parameter Integer inletCount = 1;
    Inlet inlets[inletCount] annotation(Placement(transformation(extent = {{-10, 60}, {10, 80}})));
    Outlet drain annotation(Placement(transformation(extent = {{-10, -80}, {10, -60}})));
    Units.Pressure p = drain.p "Pressure";
    Units.Power W "Heat given off";
  equation
    inlets.p = fill(p, inletCount);
    sum(inlets.q) + drain.q = 0 annotation(__Reconcile(balance = "mass"));
    W = inlets.q*inlets.h + drain.q*drain.h annotation(__Reconcile(balance = "energy"));
  end Shell;

  model Deaerator "An open heater, whose water leaves saturated"
    extends Shell;
  equation
    W = 0;
    drain.h = Water.enthalpy(p, Water.saturationTemperature(p), isSteam = false);
  end Deaerator;

  partial model Exchanger "A shell with water in its tubes"
    extends Shell;
    extends Passage;
    parameter Units.PressureDifference loss = 1e5 "In the tubes" annotation(__OpenModelica_BoundaryCondition = true);
  equation
    W = q*(outlet.h - inlet.h) annotation(__Reconcile(balance = "energy"));
    inlet.p - outlet.p = loss annotation(__Reconcile(balance = "momentum"));
  end Exchanger;

  model Condenser
    extends Exchanger;
  equation
    drain.h = Water.enthalpy(p, Water.saturationTemperature(p), isSteam = false);
  end Condenser;

  model FeedHeater "A closed heater with a drain cooler"
    extends Exchanger;
    parameter Units.TemperatureDifference terminalDifference = 3 "Saturation less water out"
      annotation(__OpenModelica_BoundaryCondition = true);
    parameter Units.TemperatureDifference drainApproach = 6 "Drain less water in"
      annotation(__OpenModelica_BoundaryCondition = true);
  equation
    terminalDifference = Water.saturationTemperature(p) - Water.temperature(outlet.p, outlet.h);
    drainApproach = Water.temperature(p, drain.h) - Water.temperature(inlet.p, inlet.h);
  end FeedHeater;

  model Supply "Water from outside, in whatever state and amount the readings say"
    extends Box;
    Outlet outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  end Supply;

  model Discharge
    extends Box;
    Inlet inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  end Discharge;
end Steam;
