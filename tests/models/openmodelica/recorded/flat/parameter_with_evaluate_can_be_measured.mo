class M
  Real h.part.q(start = 3.0) "@reconcile:0@";
  Real h.part.dp "@reconcile:1@";
  parameter Real h.part.k = 2.0 "@reconcile:2@" annotation(__Reconcile_FormerEvaluate = true);
equation
  h.part.dp = h.part.k * h.part.q ^ 2.0 "@reconcile:3@";
end M;
