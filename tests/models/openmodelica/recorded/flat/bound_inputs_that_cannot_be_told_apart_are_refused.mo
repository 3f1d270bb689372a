function M.other
  input Real u;
  input Real a = 1.0;
  input Real b = 1.0;
  output Real v;
algorithm
  v := a * u + b;
end M.other;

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
  Real y "@reconcile:1@";
equation
  y = M.twice(function M.other(#(x)), 3.0) "@reconcile:2@";
end M;
