// Names for protected members of MFEM's classes. Use them as `mesh.*&MeshInternals::sequence`.
#pragma once

#include "mfem.hpp"

namespace duffy {

struct MeshInternals : mfem::Mesh {
  using Mesh::CoarseFineTr;
  using Mesh::DoNodeReorder;
  using Mesh::el_to_edge;
  using Mesh::GenerateFaces;
  using Mesh::GetElementToEdgeTable;
  using Mesh::GetElementToFaceTable;
  using Mesh::last_operation;
  using Mesh::Nodes;
  using Mesh::PrepareNodeReorder;
  using Mesh::ResetLazyData;
  using Mesh::sequence;
  using Mesh::UpdateNodes;
};

struct SpaceInternals : mfem::FiniteElementSpace {
  using FiniteElementSpace::mesh_sequence;
  using FiniteElementSpace::Th;
};

}  // namespace duffy
