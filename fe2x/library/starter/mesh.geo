// A tapered bracket for gmsh. The physical groups are the names that case.toml uses.
Point(1) = {0, 0, 0};
Point(2) = {40, 12, 0};
Point(3) = {40, 20, 0};
Point(4) = {0, 20, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

// 4 x 2 quadrilaterals: the numbers count the nodes along each edge.
Transfinite Curve{1, 3} = 5;
Transfinite Curve{2, 4} = 3;
Transfinite Surface{1};
Recombine Surface{1};

Physical Curve("wall") = {4};
Physical Curve("tip") = {2};
Physical Surface("bracket") = {1};
