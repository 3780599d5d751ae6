// A 30° sector of a thick ring, in mm.
DefineConstant[radial = 3, around = 3];
inner = 100;
outer = 200;
angle = Pi / 6;

Point(1) = {0, 0, 0};
Point(2) = {inner, 0, 0};
Point(3) = {outer, 0, 0};
Point(4) = {outer * Cos(angle), outer * Sin(angle), 0};
Point(5) = {inner * Cos(angle), inner * Sin(angle), 0};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = radial + 1;
Transfinite Curve{2, 4} = around + 1;
Transfinite Surface{1};
Recombine Surface{1};
Mesh.ElementOrder = 2;

Physical Curve("lower") = {1};
Physical Curve("outer") = {2};
Physical Curve("upper") = {3};
Physical Curve("inner") = {4};
Physical Surface("ring") = {1};
