model DistillationColumn "A column that separates two components"
  Real F(uncertain = Uncertainty.refine) "Feed";
  Real xF1(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 1 in the feed";
  Real xF2(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 2 in the feed";
  Real D1(uncertain = Uncertainty.refine) "Distillate";
  Real xD1(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 1 in the distillate";
  Real xD2(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 2 in the distillate";
  Real B(uncertain = Uncertainty.refine) "Bottoms";
  Real xB1(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 1 in the bottoms";
  Real xB2(unit = "1", uncertain = Uncertainty.refine) "Fraction of component 2 in the bottoms";
equation
  F*xF1 - B*xB1 - D1*xD1 = 0;
  F*xF2 - B*xB2 - D1*xD2 = 0;
  xF1 + xF2 = 1;
  xB1 + xB2 = 1;
  xD1 + xD2 = 1;
end DistillationColumn;
