// A rectangle or, with layers, a block. `skew` moves two corners along their edges to distort
// the elements; `angle` turns the whole about the origin; `scale` changes the unit of length.
DefineConstant[length = 2, height = 1, depth = 1, nx = 2, ny = 2, layers = 0];
DefineConstant[quads = 1, skew = 0, angle = 0, scale = 1, order = 1];
a = length * scale;
b = height * scale;
c = Cos(angle);
s = Sin(angle);
Point(1) = {0, 0, 0};
Point(2) = {a * c, a * s, 0};
Point(3) = {a * c - b * s, a * s + b * c, 0};
Point(4) = {-b * s, b * c, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = nx + 1 Using Progression 1 + skew;
Transfinite Curve{2, 4} = ny + 1 Using Progression 1 + skew;
Transfinite Surface{1};
Mesh.ElementOrder = order;
If (quads)
  Recombine Surface{1};
EndIf
If (layers == 0)
  Physical Curve("bottom") = {1};
  Physical Curve("right") = {2};
  Physical Curve("top") = {3};
  Physical Curve("left") = {4};
  Physical Curve("sides") = {1, 4};
  Physical Surface("body") = {1};
Else
  If (quads)
    v[] = Extrude {0, 0, depth * scale} { Surface{1}; Layers{layers}; Recombine; };
  Else
    v[] = Extrude {0, 0, depth * scale} { Surface{1}; Layers{layers}; };
  EndIf
  Physical Surface("back") = {1};
  Physical Surface("front") = {v[0]};
  Physical Surface("bottom") = {v[2]};
  Physical Surface("right") = {v[3]};
  Physical Surface("top") = {v[4]};
  Physical Surface("left") = {v[5]};
  Physical Volume("body") = {v[1]};
EndIf
