// Transfers between a mesh and its submeshes where MFEM's copying of DOFs would be wrong.
#pragma once

#include "mfem.hpp"

namespace duffy {

// The mesh that this one was cut from, through any number of steps; else the mesh itself.
const mfem::Mesh* RootOf(const mfem::Mesh& mesh);

// Whether the cells of a submesh list their vertices as its ancestors do.
bool KeepsVertexOrder(const mfem::Mesh& mesh);

// Projects `source` onto `target` on the cells, boundary elements and vertices that their meshes
// share. The meshes must have one root.
void TransferByProjection(const mfem::GridFunction& source, mfem::GridFunction& target);

}  // namespace duffy
