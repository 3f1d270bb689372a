class M
  final parameter Real length = 2.0 "@reconcile:0@";
  Real cells[1] "@reconcile:1@";
  Real cells[2] "@reconcile:1@";
  Real q "@reconcile:2@";
  Real dp "@reconcile:3@";
equation
  dp = 2.0 * q "@reconcile:4@";
end M;
