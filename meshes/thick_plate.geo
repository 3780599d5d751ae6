// An eighth of the perforated plate at a thickness of 8 mm: its quarter, drawn out along z.
DefineConstant[size = 1.5, layers = 3];
Include "plate.geo";
Delete Physicals;

solid[] = Extrude {0, 0, 4} { Surface{1}; Layers{layers}; Recombine; };
Physical Volume("plate") = {solid[1]};
