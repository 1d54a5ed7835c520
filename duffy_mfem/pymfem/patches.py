"""Every patch of a stock PyMFEM class, with its reason.

The checks and the choice of rules come late in the table, so that they run first.
"""

from . import (
    fast_paths,
    fluxes,
    forms,
    lifetimes,
    nodes,
    point_groups,
    point_values,
    quadrature,
    quadrature_data,
    refinement,
    spaces,
    submeshes,
)
from .survey import COEFFICIENTS
from .wrapping import FUNCTIONS, Patch

FIELDS = "GridFunction ComplexGridFunction"
INTEGRATORS = "Integrator BlockNonlinearFormIntegrator"
LINEAR_FORMS = "LinearForm BilinearForm MixedBilinearForm"
COMPLEX_FORMS = "ComplexLinearForm SesquilinearForm MixedSesquilinearForm"
NONLINEAR_FORMS = "NonlinearForm BlockNonlinearForm"
FORMS = f"{LINEAR_FORMS} {COMPLEX_FORMS} {NONLINEAR_FORMS}"
TRANSFERS = "GridTransfer TransferOperator TrueTransferOperator PRefinementTransferOperator"
HOLDERS = (
    f"FiniteElementSpace FiniteElementSpaceHierarchy {FIELDS} {FORMS} {INTEGRATORS} "
    f"{COEFFICIENTS} {TRANSFERS} ErrorEstimator MeshOperator DataCollection QuadratureSpaceBase "
    "QuadratureFunction"
)
LENDERS = f"{HOLDERS} Mesh FiniteElementCollection"
TAKES_AN_OBJECT = (
    r"self, .*(Mesh|Space|Collection|Function|Coefficient|Integrator|Estimator|Operator|Rule)"
)
RETURNS_AN_OBJECT = r"self.*-> [A-Za-z]*[A-Z]\w*$"

PATCHES = [
    # Lifetimes
    Patch(HOLDERS, r"__init__|Set\w*|MakeT?Ref|Update\w*|Register\w+|EnableHybridization",
          lifetimes.keep_arguments, "MFEM holds bare pointers to these arguments.",
          TAKES_AN_OBJECT),
    Patch(HOLDERS, r"Add\w*(Integrator|Level)|Append", lifetimes.collect_arguments,
          "MFEM holds bare pointers to everything that is added.", TAKES_AN_OBJECT),
    Patch("Mesh", "SetNodalFESpace|SetNodalGridFunction|NewNodes", lifetimes.keep_arguments,
          "The mesh holds a bare pointer to its nodes, and they to their space."),
    Patch("IterativeSolver", "SetOperator|SetPreconditioner|SetSolver", lifetimes.keep_arguments,
          "cg.SetPreconditioner(Multigrid(A)) would leave a dangling pointer."),
    Patch("HypreBoomerAMG HypreAMS HyprePCG", "__init__", lifetimes.keep_arguments,
          "hypre holds a bare pointer to the matrix."),
    Patch("DeltaCoefficient", "SetWeight", lifetimes.hand_over,
          "A point source deletes its weight, which Python would delete again."),
    Patch("OperatorHandle", "Ptr", lifetimes.keep_owner, "The operator dies with its handle."),
    Patch(LENDERS, r"[A-Za-z]\w*", lifetimes.keep_owner,
          "A getter lends an object that dies with its owner.", RETURNS_AN_OBJECT),

    # Data that we keep with a mesh
    Patch("Mesh", "ReorderElements", point_groups.reorder_elements,
          "Point groups are lists of vertex numbers, which this changes."),

    # Calls that treat DOFs as point values
    Patch(FIELDS, "ProjectBdrCoefficientNormal", point_values.project_boundary_normal,
          "MFEM stores point values, but RTDuffy's DOFs are fluxes."),
    Patch("GridFunction", "ProjectTraceCoefficientNormal", point_values.project_trace_normal,
          "MFEM stores point values, but RTDuffy's DOFs are fluxes."),
    Patch("GridFunction", "ProjectCoefficient", point_values.project_at_dofs,
          "For a list of DOFs, MFEM stores point values."),
    Patch("GridFunction", "ProjectDiscCoefficient", point_values.project_by_region,
          "MFEM takes a DOF's sign for part of its index."),
    Patch("GridFunction", "GetBdrValuesFrom", point_values.copy_boundary,
          "MFEM stores point values, but DOFs on edges are integrals."),
    Patch("GridFunction", "GetDerivative|ProjectVectorFieldOn", point_values.write_node_values,
          "MFEM stores point values, but L2Duffy's DOFs are integrals."),
    Patch("GridFunction", "ProjectGridFunction|GetValuesFrom", point_values.copy_field,
          "MFEM leaves out each cell's own geometry, which integral DOFs depend on."),
    Patch("GridFunction", "GetElementAverages", point_values.element_averages,
          "MFEM assumes that the function 1 has DOFs 1."),
    Patch("GridFunction", "ComputeW11Error|ComputeDGFaceJumpError",
          point_values.error_by_values, "MFEM does not divide L2Duffy's shapes by the area."),
    Patch("GridFunction", "ComputeFlux", fluxes.adapt_integrator,
          "Integrators give a flux as point values."),
    Patch("ErrorEstimator", "__init__", fluxes.adapt_integrator,
          "Integrators give a flux as point values."),
    Patch(FUNCTIONS, "(L2)?ZZErrorEstimator", fluxes.adapt_integrator,
          "Integrators give a flux as point values."),
    Patch("DiffusionIntegrator ElasticityIntegrator", "ComputeElementFlux", fluxes.element_flux,
          "These give a flux as point values."),
    Patch("GridFunction", "ImposeBounds", fast_paths.refuse_cell_integrals,
          "Bounds on L2Duffy's DOFs are not bounds on its values."),
    Patch("L2ProjectionGridTransfer", "__init__", fast_paths.refuse_cell_integrals,
          "MFEM does not divide L2Duffy's shapes by the area."),

    # Calls that assume MFEM's own elements
    Patch("FiniteElementSpace", "__init__", spaces.require_suitable_cells,
          "MFEM checks neither the dimension nor the order of a tetrahedron's vertices."),
    Patch("MixedBilinearForm MixedSesquilinearForm NonlinearForm", "SetAssemblyLevel",
          fast_paths.refuse_assembly_level, "These have kernels for MFEM's elements only."),
    Patch("LinearForm", "UseFastAssembly", fast_paths.assemble_by_elements,
          "Fast assembly has kernels for MFEM's elements only."),
    Patch("LORDiscretization LORGSSmoother LORDSmoother", "__init__",
          fast_paths.refuse_low_order_refinement, "MFEM's refined mesh is not our lattice."),
    Patch("GridFunction", r"Get\w*Bounds\w*|EstimateFunction\w+",
          fast_paths.refuse_our_elements, "The bounds hold for MFEM's tensor bases only."),
    Patch("PLBound DGMassInverse TensorProductPRefinementTransferOperator", "__init__",
          fast_paths.refuse_our_elements, "These cast elements to MFEM's tensor classes."),
    Patch("FiniteElementSpace", r"GetFace(Restriction|QuadratureInterpolator)|D2C\w+",
          fast_paths.refuse_our_elements, "These rely on the order of MFEM's own DOFs."),
    Patch("HypreAMS", "__init__", fast_paths.give_ams_the_lattice,
          "From a space, MFEM would build the gradient of P_N."),
    Patch("ParGridFunction", "__init__", fast_paths.refuse_lookup_by_name,
          "MFEM aborts on a collection's name that it does not know."),
    Patch("QuadratureFunction", "ProjectGridFunction", quadrature_data.sample_field,
          "MFEM's kernels know neither integral DOFs nor Duffy nodes."),

    # Partial assembly
    Patch("BilinearForm SesquilinearForm", "SetAssemblyLevel", forms.set_assembly_level,
          "MFEM has kernels for its own elements only."),
    Patch("BilinearForm SesquilinearForm", "Assemble", forms.assemble,
          "Our kernels are set up in Python."),
    Patch("BilinearForm", "(True)?(Add)?Mult(Transpose)?|AssembleDiagonal", forms.apply,
          "An error in our kernels would come out of MFEM as a RuntimeError."),
    Patch("BilinearForm", "FormLinearSystem|FormSystemMatrix", forms.form_system,
          "The result is no matrix, and holds a bare pointer to the form."),
    Patch("BilinearForm", r"SpMat(Elim)?|Elem|__call__|Full\w+|\w*InnerProduct|Inverse|Print|"
          r"Eliminate\w+|SerialRAP|Parallel(Assemble|Eliminate)\w*|Assemble(Bdr)?ElementMatrix",
          forms.require_matrix, "MFEM would use a matrix that is not there."),

    # Submeshes
    Patch("SubMesh", "Transfer", submeshes.transfer,
          "MFEM copies DOFs, whatever the elements and their vertex order."),
    Patch("TransferMap", "__init__", submeshes.make_map,
          "MFEM pairs DOFs, whatever the elements and their vertex order."),
    Patch("TransferMap", "Transfer", submeshes.apply_map, "A map may have to project."),
    Patch("SubMesh", "CreateTransferMap", submeshes.create_map, "A map may have to project."),
    Patch("SubMesh", "CreateFromDomain|CreateFromBoundary", submeshes.create,
          "A submesh points to its parent, shares its orientation, and assumes stock nodes."),
    Patch("SubMesh", "GetParentEdgeIDMap", submeshes.parent_edge_map, "orient renumbers edges."),
    Patch("SubMesh", "GetSubMeshEdgeFromParent", submeshes.edge_from_parent,
          "orient renumbers edges."),

    # Meshes with Duffy nodes
    Patch("Mesh", "__init__", nodes.copy_mesh, "MFEM copies nodes by their collection's name."),
    Patch("Mesh", "Finalize", nodes.finalize, "MFEM cannot reorder the DOFs of Duffy nodes."),
    Patch("Mesh", "EnsureNodes", nodes.ensure_nodes, "MFEM would free nodes that are not its own."),
    Patch("Mesh QuadratureSpaceBase QuadratureFunction",
          "Get(Face)?GeometricFactors|GetWeights|Integrate|MakePeriodic|MakeSimplicial|"
          "GetSerialMesh|PrintAsSerial",
          nodes.refuse_duffy_nodes, "MFEM would free the nodes, or look them up by name."),

    # Oriented meshes and derefinement
    Patch("Mesh", "GeneralRefinement|RandomRefinement|RefineAtVertex|RefineByError",
          refinement.refine_locally, "MFEM bisects the side opposite the apex, the shortest."),
    Patch("Mesh", "Finalize", refinement.finalize,
          "It reorders tetrahedra, and does not count that as a change of the mesh."),
    Patch("MeshOperator", "Apply", refinement.apply_refiner,
          "MFEM bisects the side opposite the apex, the shortest."),
    Patch("CoefficientRefiner", "PreprocessMesh", refinement.preprocess_mesh,
          "MFEM bisects the side opposite the apex, the shortest."),
    Patch("Mesh", "__init__", refinement.copy_orientation,
          "A copy of an oriented mesh is oriented."),
    Patch("FiniteElementSpace", "Update", refinement.update_space,
          "MFEM cannot carry fields through a rotation, nor derefine integrals over edges."),
    Patch(f"GridFunction {LINEAR_FORMS}", r"Assemble|Compute\w*Errors?|Project\w+|Save\w*",
          refinement.require_updated, "A space made before orient has its DOFs in the old order."),

    # Triangle rules
    Patch(f"{LINEAR_FORMS} {COMPLEX_FORMS}", r"Assemble|Compute\w*Element\w+", quadrature.assemble,
          "Duffy forms need collapsed rules, and stock forms keep MFEM's."),
    Patch(NONLINEAR_FORMS, r"(Add)?Mult|Get\w*Gradient\w*|Get\w*Energy", quadrature.assemble,
          "A nonlinear form integrates each time that it is applied.", inherited=True),
    Patch(INTEGRATORS, r"Assemble(RHS)?Element\w+|AssembleFace\w+|ComputeFluxEnergy|"
          "GetElementEnergy|GetRule", quadrature.integrate,
          "A program may call an integrator on either kind of element."),
    Patch("GridFunction", r"Project(Coefficient\w*|GridFunction)|GetElementAverages",
          quadrature.integrate, "L2 projections and averages integrate."),
    Patch(FIELDS, r"Compute\w*Errors?", quadrature.measure, "Error norms integrate."),
    Patch("ErrorEstimator MeshOperator",
          "GetLocalErrors|GetAnisotropicFlags|Apply|PreprocessMesh|MarkWithoutRefining",
          quadrature.measure, "Estimators integrate."),
    Patch(FUNCTIONS, r"\w*ZZErrorEstimator|ComputeElementLpDistance|Compute(Global)?LpNorm",
          quadrature.measure, "Estimators and norms integrate."),
    Patch(f"FiniteElementSpace {TRANSFERS}",
          r"Update|Get(True)?TransferOperator|(True)?(For|Back)wardOperator",
          quadrature.integrate, "Some stock elements are transferred by L2 projection."),
    Patch("Mesh", "GetElementVolume", quadrature.element_volume, "The nodes may be Duffy ones."),
    Patch("NewtonSolver", "Mult", quadrature.solve_nonlinear,
          "The solver evaluates its form without passing through Python."),
    Patch("IntegrationRules", "Get", quadrature.get_rule,
          "Another thread may be in the middle of a call with the other rules."),
    Patch("FiniteElementSpace", "__init__", quadrature_data.note_space,
          "A QuadratureSpace must know whether its mesh carries a Duffy space."),
    Patch("QuadratureSpaceBase", "__init__", quadrature_data.make_space,
          "It gets collapsed rules only on a mesh that carries a Duffy space.", r"self, Mesh"),
    Patch("QuadratureFunction", "__init__", quadrature_data.make_function,
          "A saved function must be read with the rule that it was written with."),
]  # fmt: skip
