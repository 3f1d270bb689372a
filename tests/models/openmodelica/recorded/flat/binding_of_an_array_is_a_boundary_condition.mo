class M
  Real q[1] "@reconcile:0@";
  Real q[2] "@reconcile:0@";
  Real p[1] "@reconcile:1@";
  Real p[2] "@reconcile:1@";
  Real x "@reconcile:2@";
  Real y "@reconcile:3@";
equation
  q = {1.0, 2.0};
  p[1] = 1.0 "@reconcile:4@";
  p[2] = 2.0 "@reconcile:4@";
  x = q[1] * p[1] "@reconcile:5@";
  y = x + q[2] * p[2] "@reconcile:6@";
end M;
