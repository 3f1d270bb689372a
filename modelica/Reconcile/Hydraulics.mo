within Reconcile;
package Hydraulics "Networks of an incompressible liquid"
  connector Port
    Units.Pressure p "Pressure";
    flow Units.MassFlowRate q "Mass flow into the component";
    annotation(Icon(graphics = {Ellipse(extent = {{-100, 100}, {100, -100}}, lineColor = {0, 127, 255}, fillColor = {0, 127, 255}, fillPattern = FillPattern.Solid)}));
  end Port;

  model FlowSource "Delivers the mass flow that a signal asks for"
    extends Box;
    Signals.Input demand(unit = "kg/s") annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    Port outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  equation
    outlet.q = -demand;
  end FlowSource;

  model Pipe "A quadratic pressure loss"
    extends Box;
    parameter Real k(unit = "m-4") = 1 "Loss coefficient";
    parameter Units.Density rho = 1000 "Density";
    Units.MassFlowRate q "Mass flow from inlet to outlet";
    Port inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
    Port outlet annotation(Placement(transformation(extent = {{90, -10}, {110, 10}})));
  equation
    q = inlet.q;
    inlet.q + outlet.q = 0 annotation(__Reconcile(balance = "mass"));
    inlet.p - outlet.p = k/rho*q*abs(q) annotation(__Reconcile(balance = "momentum"));
  end Pipe;

  model Volume "An open tank, filled from below"
    extends Box;
    parameter Units.Area area = 1 "Cross-section";
    parameter Units.Pressure ambient = 101325 "Pressure above the liquid";
    Units.Mass m(start = 1000, fixed = true) "Stored mass";
    Port inlet annotation(Placement(transformation(extent = {{-110, -10}, {-90, 10}})));
  protected
    constant Real g(unit = "m/s2") = 9.80665;
  equation
    der(m) = inlet.q annotation(__Reconcile(balance = "mass"));
    inlet.p = ambient + m*g/area annotation(__Reconcile(balance = "momentum"));
  end Volume;
end Hydraulics;
