class M
  Real c[1].u "@reconcile:0@";
  Real c[1].y "@reconcile:1@";
  Real c[1].held "@reconcile:3@";
  Real c[1].e "@reconcile:4@";
  Real c[2].u "@reconcile:0@";
  Real c[2].y "@reconcile:1@";
  Real c[2].held "@reconcile:3@";
  Real c[2].e "@reconcile:4@";
  Real d.u "@reconcile:0@";
  Real d.y "@reconcile:1@";
  Real d.held "@reconcile:3@";
  Real d.e "@reconcile:4@";
  Real shared "@reconcile:15@";
  Real x "@reconcile:16@";
  Real y "@reconcile:17@";
  Real z "@reconcile:18@";
equation
  c[1].y = 2.0 * c[1].e "@reconcile:5@";
  shared = 3.0 * c[1].u "@reconcile:6@";
  when c[1].u > 0.0 then
    c[1].held = 1.0 "@reconcile:7@";
  end when;
  assert(c[1].u < 0.0, "never") "@reconcile:8@";
  c[2].y = 2.0 * c[2].e "@reconcile:5@";
  shared = 3.0 * c[2].u "@reconcile:6@";
  when c[2].u > 0.0 then
    c[2].held = 1.0 "@reconcile:7@";
  end when;
  assert(c[2].u < 0.0, "never") "@reconcile:8@";
  d.y = 2.0 * d.e "@reconcile:5@";
  shared = 3.0 * d.u "@reconcile:6@";
  when d.u > 0.0 then
    d.held = 1.0 "@reconcile:7@";
  end when;
  assert(d.u < 0.0, "never") "@reconcile:8@";
  shared = 0.0 "@reconcile:11@";
  c[1].u + x = 4.0 "@reconcile:19@";
  c[1].u = y "@reconcile:20@";
  c[2].u = -1.0 "@reconcile:21@";
  z = c[2].y "@reconcile:22@";
algorithm
  c[1].e := 3.0 - c[1].u "@reconcile:9@";
algorithm
  c[2].e := 3.0 - c[2].u "@reconcile:9@";
algorithm
  d.e := 3.0 - d.u "@reconcile:9@";
algorithm
  d.y := z "@reconcile:23@";
end M;
