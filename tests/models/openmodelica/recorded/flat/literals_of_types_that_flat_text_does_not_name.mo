class M
  parameter enumeration(linear, steps) a = Two.steps "@reconcile:3@";
  parameter enumeration(linear, smooth, steps) b = if a == Two.steps then Three.steps else Three.linear "@reconcile:4@";
  Real part.u = x "@reconcile:0@";
  enumeration(off, on) part.state(start = part.State.off) "@reconcile:1@";
  Real x "@reconcile:6@";
  Real y = /*Real*/(10 * Integer(b) + Integer(part.state)) * x "@reconcile:7@";
algorithm
  part.state := if part.u > 0.0 then part.State.on else part.State.off "@reconcile:2@";
end M;
