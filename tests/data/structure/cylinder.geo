// A quarter of a thick cylinder with radii 100 and 200, flat or one layer deep.
DefineConstant[quads = 1, solid = 0, order = 1];
Point(1) = {0, 0, 0};
Point(2) = {100, 0, 0};
Point(3) = {200, 0, 0};
Point(4) = {0, 200, 0};
Point(5) = {0, 100, 0};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 6;
Transfinite Curve{2, 4} = 11;
Transfinite Surface{1};
Mesh.ElementOrder = order;
If (quads)
  Recombine Surface{1};
EndIf
If (solid && quads)
  Extrude {0, 0, 20} { Surface{1}; Layers{1}; Recombine; }
ElseIf (solid)
  Extrude {0, 0, 20} { Surface{1}; Layers{1}; }
EndIf
