class ReconcileWithSettings
  parameter Real k(start = 2.0) = 2.0 "@reconcile:0@";
  parameter Real j(start = 3.0) = 3.0 "@reconcile:1@";
  parameter Real i(start = 1.0) = 1.0 "@reconcile:2@";
  Real x "@reconcile:3@";
  Real y = i * j * k * x "@reconcile:4@";
end ReconcileWithSettings;
