function M.inside
  input Real k;
  output Real v;
algorithm
  v := M.twice(function M.line(#(2.0), #(k), #(1.0)), 3.0);
end M.inside;

function M.line
  input Real a;
  input Real u;
  input Real b;
  input Real c = 0.0;
  output Real v;
algorithm
  v := a * u + b + c;
end M.line;

function M.square
  input Real u;
  output Real v;
algorithm
  v := u * u;
end M.square;

function M.twice
  input f<function>(#Real u) => #Real f "Any function";
  input Real u;
  output Real v;
algorithm
  if u > 0.0 then
    v := unbox(f(#(unbox(f(#(u))))));
  end if;
end M.twice;

class M
  Real x "@reconcile:0@";
  Real y = M.twice(function M.line(#(2.0), #(x)), 3.0) "@reconcile:1@";
  Real z = M.inside(x) "@reconcile:2@";
  Real w = M.twice(M.square, x) "@reconcile:3@";
end M;
