function M.State "Automatically generated record constructor for M.State"
  input Real T;
  input Real cp;
  output State res;
end M.State;

function M.enthalpy
  input Real T;
  output Real h;
  protected M.State s;
algorithm
  h := 1000.0 + s.cp * (s.T - 273.15);
end M.enthalpy;

class M
  Real T(start = 320.0) "@reconcile:2@";
  Real h "@reconcile:3@";
equation
  h = M.enthalpy(T) "@reconcile:4@";
end M;
