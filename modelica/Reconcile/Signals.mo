within Reconcile;
package Signals "Signals that drive a simulation"
  connector Input = input Real
    annotation(Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}}, lineColor = {0, 0, 127}, fillColor = {0, 0, 127}, fillPattern = FillPattern.Solid)}));
  connector Output = output Real
    annotation(Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}}, lineColor = {0, 0, 127}, fillColor = {255, 255, 255}, fillPattern = FillPattern.Solid)}));

  block Ramp "Rises from offset by height. It depends on time, so reconciliation frees its output"
    extends Box;
    parameter Real offset = 0;
    parameter Real height = 1;
    parameter Units.Time duration = 1;
    Output y annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
  equation
    y = offset + height*min(time/duration, 1);
  end Ramp;
end Signals;
