// Cook's membrane at a thickness of 10, in 3 × 3 × 2 hexahedra.
Include "../../../meshes/cooks.geo";
Delete Physicals;
Extrude {0, 0, 10} { Surface{1}; Layers{2}; Recombine; }
