class M
  Real p[1].u "@reconcile:0@";
  Real p[2].u "@reconcile:0@";
  Real x "@reconcile:2@";
  Real y = p[1].u "@reconcile:3@";
algorithm
  p[1].u := 2.0 * x "@reconcile:4@";
end M;
