// The cross-section of a coaxial cable whose core is off centre.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};      // centre x, y, z and radius
Circle(2) = {0.4, 0, 0, 0.4};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("shield") = {1};
Physical Curve("core") = {2};
Physical Surface("insulator") = {1};

Mesh.MeshSizeMin = 0.3;
Mesh.MeshSizeMax = 0.4;
Mesh.MeshSizeFromCurvature = 10;  // edges around a full circle
Mesh.ElementOrder = 8;            // the degree of the curved edges
