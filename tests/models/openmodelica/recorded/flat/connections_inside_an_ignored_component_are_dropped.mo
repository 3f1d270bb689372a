class M
  Real l.a.p "@reconcile:0@";
  Real l.a.m "@reconcile:1@";
  Real l.a.h "@reconcile:2@";
  Real r.a.p "@reconcile:0@";
  Real r.a.m "@reconcile:1@";
  Real r.a.h "@reconcile:2@";
  Real w.a.p "@reconcile:0@";
  Real w.a.m "@reconcile:1@";
  Real w.a.h "@reconcile:2@";
  Real w.b.p "@reconcile:0@";
  Real w.b.m "@reconcile:1@";
  Real w.b.h "@reconcile:2@";
  Real h = w.b.h "@reconcile:9@";
equation
  w.a.p = w.b.p;
  -(w.a.m + w.b.m) = 0.0;
  w.a.h = r.a.h;
  w.b.h = l.a.h;
  l.a.p = w.a.p;
  w.b.p = r.a.p;
  w.a.m + l.a.m = 0.0;
  w.b.m + r.a.m = 0.0;
end M;
