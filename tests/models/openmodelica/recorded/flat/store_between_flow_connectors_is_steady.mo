class M
  Real tank.a.p "@reconcile:0@";
  Real tank.a.m "@reconcile:1@";
  Real tank.b.p "@reconcile:0@";
  Real tank.b.m "@reconcile:1@";
  Real tank.mass "@reconcile:5@";
  Real l.a.p "@reconcile:0@";
  Real l.a.m "@reconcile:1@";
  Real r.a.p "@reconcile:0@";
  Real r.a.m "@reconcile:1@";
  Real x = l.a.m "@reconcile:10@";
  Real 'y.z' = -r.a.m "@reconcile:11@";
equation
  l.a.p = tank.a.p;
  tank.b.p = r.a.p;
  r.a.m + tank.b.m = 0.0;
  l.a.m + tank.a.m = 0.0;
  der(tank.mass) = tank.a.m + tank.b.m "@reconcile:6@";
end M;
