// A beam of 1000 × 100 mm in two halves. Each half has `along` × `across` elements.
DefineConstant[along = 5, across = 2];

Point(1) = {0, 0, 0};
Point(2) = {500, 0, 0};
Point(3) = {1000, 0, 0};
Point(4) = {1000, 100, 0};
Point(5) = {500, 100, 0};
Point(6) = {0, 100, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 6};
Line(6) = {6, 1};
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(2) = {2};

Transfinite Curve{1, 2, 4, 5} = along + 1;
Transfinite Curve{3, 6, 7} = across + 1;
Transfinite Surface{1, 2};
Recombine Surface{1, 2};
Mesh.ElementOrder = 2;

Physical Curve("left") = {6};
Physical Curve("right") = {3};
Physical Surface("clamped_half") = {1};
Physical Surface("free_half") = {2};
