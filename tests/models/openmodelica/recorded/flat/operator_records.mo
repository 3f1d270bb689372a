function M.Z "Automatically generated record constructor for M.Z"
  input Real re;
  input Real im;
  output Z res;
end M.Z;

function M.Z.'+'
  input M.Z a;
  input M.Z b;
  output M.Z z;
algorithm
  z := M.Z.'constructor'.parts(a.re + b.re, a.im + b.im);
end M.Z.'+';

function M.Z.'constructor'.parts
  input Real re;
  input Real im = 0.0;
  output M.Z z;
algorithm
end M.Z.'constructor'.parts;

function Z.'*'
  input M.Z a;
  input M.Z b;
  output M.Z z;
algorithm
  z := M.Z.'constructor'.parts(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
end Z.'*';

function Z.'-'
  input M.Z a;
  output M.Z z;
algorithm
  z := M.Z.'constructor'.parts(-a.re, -a.im);
end Z.'-';

class M
  Real a.p.v.re "@reconcile:0@";
  Real a.p.v.im "@reconcile:1@";
  Real a.p.i.re "@reconcile:0@";
  Real a.p.i.im "@reconcile:1@";
  parameter Real a.z.re = 1.0 "@reconcile:0@";
  parameter Real a.z.im = 2.0 "@reconcile:1@";
  Real b.p.v.re "@reconcile:0@";
  Real b.p.v.im "@reconcile:1@";
  Real b.p.i.re "@reconcile:0@";
  Real b.p.i.im "@reconcile:1@";
  parameter Real b.z.re = 2.0 "@reconcile:0@";
  parameter Real b.z.im = 0.0 "@reconcile:1@";
  Real grid.p.v.re "@reconcile:0@";
  Real grid.p.v.im "@reconcile:1@";
  Real grid.p.i.re "@reconcile:0@";
  Real grid.p.i.im "@reconcile:1@";
  Real total.re "@reconcile:0@";
  Real total.im "@reconcile:1@";
  Real re = total.re "@reconcile:12@";
  Real im = total.im "@reconcile:13@";
equation
  grid.p.v.re = b.p.v.re;
  grid.p.v.re = a.p.v.re;
  grid.p.v.im = b.p.v.im;
  grid.p.v.im = a.p.v.im;
  grid.p.i.re + b.p.i.re + a.p.i.re = 0.0;
  grid.p.i.im + b.p.i.im + a.p.i.im = 0.0;
  a.p.v = Z.'*'(a.z, a.p.i) "@reconcile:6@";
  b.p.v = Z.'*'(b.z, b.p.i) "@reconcile:6@";
  total = M.Z.'+'(Z.'-'(grid.p.i), M.Z(1.0, 0.0));
end M;
