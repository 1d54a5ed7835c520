"""What importing and first using the package loads and checks."""

from support import output_of

from duffy_mfem.runtime import native


def test_libraries_are_loaded_when_they_are_needed():
    program = """
import sys
import duffy_mfem as dm
def loaded():
    return {"mfem", "scipy", "scipy.spatial", "matplotlib", "meshio"} & set(sys.modules)
assert not loaded()
dm.H1Duffy_FECollection(2, 2)
assert loaded() == {"mfem", "scipy"}, loaded()
dm.solve(dm.rectangle(), 2)
assert not loaded() & {"matplotlib", "meshio"}
"""
    output_of("-c", program)


def test_every_instruction_set_passes_the_self_check():
    for dtype in ("float64", "float32"):
        expected = native._sample_product("portable", dtype)
        assert expected.any()
        for name in native.instruction_sets():
            assert native._sample_product(name, dtype).tolist() == expected.tolist()


def test_avx512_is_passed_over_if_it_fails_the_self_check(monkeypatch):
    monkeypatch.delenv("DUFFY_MFEM_ISA", raising=False)
    monkeypatch.setattr(native, "instruction_sets", lambda: ["avx512", "portable"])
    monkeypatch.setattr(native, "_sample_product", lambda name, _: [name == "portable"])
    monkeypatch.setattr(native, "_passes_self_check", native._passes_self_check.__wrapped__)
    assert native.instruction_set() == "portable"
