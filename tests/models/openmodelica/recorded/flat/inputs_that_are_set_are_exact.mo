class ReconcileWithSettings
  Real q[1] "@reconcile:0@";
  Real q[2] "@reconcile:0@";
  input Real u = 5.0 "@reconcile:1@";
  Real x "@reconcile:2@";
  Real y "@reconcile:3@";
equation
  q = {2.0, 3.0};
  x = q[1] * u "@reconcile:4@";
  y = q[2] "@reconcile:5@";
end ReconcileWithSettings;
