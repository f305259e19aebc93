// A barge of 12 × 4 × 2 m with a draught of 1 m: its skin, two bulkheads, a girder and frames.
SetFactory("OpenCASCADE");
e = 1e-3;
Box(1) = {-6, -2, -1, 12, 4, 2};
Delete { Volume{1}; }
For x In {-5:5:1}
  s = news;  // from the keel up, turned to stand across the barge
  Rectangle(s) = {-1, -2, x, (x == -2 || x == 2) ? 2 : 0.4, 4};
  Rotate {{0, 1, 0}, {0, 0, 0}, -Pi / 2} { Surface{s}; }
EndFor
s = news;
Rectangle(s) = {-6, -1, 0, 12, 0.4};
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{s}; }
BooleanFragments { Surface{:}; Delete; } {}

deck() = Surface In BoundingBox {-7, -3, 1 - e, 7, 3, 2};
inner() = Surface In BoundingBox {-7, -e, -2, 7, e, 2};
For x In {-5:5:1}
  inner() += Surface In BoundingBox {x - e, -3, -2, x + e, 3, 2};
EndFor
hull() = Surface{:};
hull() -= {deck(), inner()};
Physical Surface("hull") = {hull()};
Physical Surface("deck") = {deck()};
Physical Surface("stiffeners") = {inner()};
