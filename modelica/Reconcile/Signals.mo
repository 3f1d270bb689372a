within Reconcile;
package Signals "Signals that drive a simulation"
  connector Input = input Real;
  connector Output = output Real;

  block Ramp "Rises from offset by height. It depends on time, so reconciliation frees its output"
    parameter Real offset = 0;
    parameter Real height = 1;
    parameter Units.Time duration = 1;
    Output y;
  equation
    y = offset + height*min(time/duration, 1);
  end Ramp;
end Signals;
