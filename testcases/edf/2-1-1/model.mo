model SteamCircuit "The mass balances of the steam turbine plant in VDI 2048"
  Real mFDKEL(unit = "kg/s", uncertain = Uncertainty.refine) "Live steam, boiler I";
  Real mFDKELL(unit = "kg/s", uncertain = Uncertainty.refine) "Live steam, boiler II";
  Real mSPL(unit = "kg/s", uncertain = Uncertainty.refine) "Feedwater, boiler I";
  Real mSPLL(unit = "kg/s", uncertain = Uncertainty.refine) "Feedwater, boiler II";
  Real mV(unit = "kg/s", uncertain = Uncertainty.refine) "Losses";
  Real mHK(unit = "kg/s", uncertain = Uncertainty.refine) "Main condensate";
  Real mA7(unit = "kg/s", uncertain = Uncertainty.refine) "Extraction 7";
  Real mA6(unit = "kg/s", uncertain = Uncertainty.refine) "Extraction 6";
  Real mA5(unit = "kg/s", uncertain = Uncertainty.refine) "Extraction 5";
  Real mHDNK(unit = "kg/s", uncertain = Uncertainty.refine) "Drain of the high-pressure heaters";
  Real mD(unit = "kg/s", uncertain = Uncertainty.refine) "A flow that is in no balance";
equation
  mFDKEL + mFDKELL - mSPL - mSPLL + 0.4*mV = 0;
  mSPL + mSPLL - mV - mHK - mA7 - mA6 - mA5 = 0;
  mA7 + mA6 + mA5 - mHDNK = 0;
end SteamCircuit;
