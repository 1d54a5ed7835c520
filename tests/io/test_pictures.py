"""What `plot` draws, read back from Matplotlib's artists and pixels."""

import matplotlib
import numpy as np
import pytest
from known_solutions import interpolated
from matplotlib import pyplot
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver
from routes import routes
from support import make_mesh, output_of, sample_mesh, square

import duffy_mfem as dm
from duffy_mfem.runtime.comm import world

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(axes):
    """Returns the x, y and value of each coloured point."""
    image = axes.collections[0]
    return image._triangulation.x, image._triangulation.y, np.asarray(image.get_array())


def artists(axes, kind):
    return [artist for artist in axes.collections if isinstance(artist, kind)]


SHOWN = [
    ("scalar", {}, "u", lambda x, y: x * x - 3 * x * y),
    ("scalar", {"quantity": "gradient", "component": "y"}, "gradient[y]", lambda x, y: -3 * x),
    ("scalar", {"quantity": "gradient"}, "|gradient|", lambda x, y: np.hypot(2 * x - 3 * y, 3 * x)),
    ("complex", {}, "Re u", lambda x, y: x * x),
    ("complex", {"quantity": "imaginary"}, "Im u", lambda x, y: x * y + 2),
    ("complex", {"part": "magnitude"}, "|u|", lambda x, y: np.hypot(x * x, x * y + 2)),
    ("complex", {"part": "phase"}, "phase of u", lambda x, y: np.arctan2(x * y + 2, x * x)),
    ("five", {"component": 4}, "u[4]", lambda x, y: y * y + 1),
    ("two", {"quantity": "gradient", "component": (0, 1)}, "gradient[0, 1]", lambda x, y: x),
    ("hcurl complex", {"part": "imaginary"}, "|Im u|", lambda x, y: np.hypot(x * y, y)),
    ("hcurl complex", {"quantity": "derivative"}, "Re curl", lambda x, y: 2 * x),
    (
        "scalar",
        {"quantity": lambda x, u, grad: u * grad[1] / 3 + x[1]},
        "value",
        lambda x, y: y - x**3 + 3 * x * x * y,
    ),
]


@pytest.mark.parametrize(("name", "options", "label", "exact"), SHOWN)
def test_quantities(name, options, label, exact):
    axes = interpolated(square(2, "mixed"), name).plot(**options)
    x, y, values = drawn(axes)
    assert np.abs(values - exact(x, y)).max() < 1e-10
    assert axes.collections[0].colorbar.ax.get_ylabel() == label


def test_contours_lie_on_their_levels():
    u = interpolated(square(2, "mixed"), "scalar")
    [lines] = artists(u.plot(contours=[0.5, -1, -0.25]), ContourSet)
    assert lines.levels.tolist() == [-1, -0.25, 0.5]
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        assert len(path.vertices) > 20
        assert np.abs(u(path.vertices) - level).max() < 1e-3
    assert artists(u.plot(contours=5), ContourSet)[0].levels.tolist() == [-1.5, -1, -0.5, 0, 0.5]


def test_colours_follow_the_map_and_the_limits():
    axes = dm.solve(square(1), 1, dirichlet="x").plot(cmap="gray", limits=(0.25, None), mesh=False)
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())[::-1]
    for x, grey in [(0.1, 0), (0.5, 255 / 3), (0.85, 255 * 0.8)]:
        column, row = axes.transData.transform((x, 0.3)).astype(int)
        assert pixels[row, column, :3] == pytest.approx([grey] * 3, abs=4)
    assert axes.collections[0].colorbar.extend == "min"


def test_log_scale():
    u = dm.solve(square(4), 12, reaction=100, source=0, dirichlet={1: 1, 3: 0})
    axes = u.plot(log=True, limits=(1e-4, 1), contours=3)
    assert axes.collections[0].norm(1e-2) == pytest.approx(0.5)
    assert artists(axes, ContourSet)[0].levels == pytest.approx([1e-3, 1e-2, 1e-1])
    assert 1e-7 < u.plot(log=True).collections[0].norm.vmin < 1e-4  # though u is 0 on one side


def test_a_constant_has_one_colour_and_no_contours():
    axes = dm.solve(square(2), 3, neumann=0).plot(contours=5)
    assert np.ptp(axes.collections[0].norm(drawn(axes)[2])) < 1e-6
    assert not artists(axes, ContourSet)


def test_mesh_lines_and_arrows():
    u = interpolated(square(2), "two")
    assert not artists(u.plot(mesh=False), LineCollection)
    axes = u.plot(mesh=True)
    x, y = np.vstack(artists(axes, LineCollection)[0].get_segments()).T
    assert np.abs(np.sin(2 * np.pi * np.array([x, y, x - y]))).min(axis=0).max() < 1e-12
    [arrows] = artists(axes, Quiver)
    assert np.arctan2(arrows.V, arrows.U) == pytest.approx(
        np.arctan2(1 - arrows.Y**2, arrows.X * arrows.Y)
    )


def test_a_deformed_shape():
    u = interpolated(sample_mesh("mixed"), "two")
    x, y, _ = drawn(u.plot())
    moved = np.array(drawn(u.plot(deform=0.5))[:2])
    assert np.abs(moved - [x + x * y / 2, y + (1 - y * y) / 2]).max() < 1e-12
    assert u.plot(deform=True).get_title() == "moved by 0.1 × u"


def test_lines_behind_a_surface_are_left_out():
    corners = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
    faces = [face for k in range(4) for face in [(k, (k + 1) % 4, 4), ((k + 1) % 4, k, 5)]]
    # The eye is in the direction (0.5, -0.7, 0.5), and u is the depth. Of the four faces that
    # each contour crosses, one is in sight at the back and three at the front.
    u = dm.solve(make_mesh(corners, faces), 2, reaction=1e9, source="1e9 * (0.5*x - 0.7*y + 0.5*z)")
    back, front = artists(u.plot(contours=[-0.6, 0.6]), ContourSet)[0].get_paths()
    pieces = [path.to_polygons(closed_only=False) for path in (back, front)]
    assert [sum(np.ptp(line, axis=0).max() > 0.05 for line in some) for some in pieces] == [1, 3]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("scalar", {"quantity": "pressure"}, "quantity must be one of u, gradient"),
        ("scalar", {"component": 0}, "is a scalar"),
        ("two", {"component": 2}, r"shape \(2,\)"),
        ("two", {"component": "xy"}, "no component 'xy'"),
        ("two", {"component": 0.5}, "no component"),
        ("two", {"part": "phase"}, "component="),
        ("scalar", {"part": "abs"}, "part must be"),
        ("hdiv complex", {"quantity": "gradient"}, "ask for its derivative"),
        ("scalar", {"contours": -1}, "contours must be"),
        ("scalar", {"contours": 0.5}, "contours must be"),
        ("scalar", {"contours": [np.nan]}, "contours must be"),
        ("scalar", {"cmap": "plaid"}, "colour map"),
        ("scalar", {"limits": 1}, "a pair"),
        ("scalar", {"limits": (1, 0)}, "lower first"),
        ("scalar", {"limits": (5, None)}, "leave out all"),
        ("scalar", {"log": True}, "goes from -2 to 1"),
        ("two", {"log": True, "limits": (0, 1)}, "must be positive"),
        ("scalar", {"mesh": "no"}, "True or False"),
        ("scalar", {"deform": True}, "vector of 2"),
        ("two", {"deform": np.nan}, "finite"),
        ("scalar", {"axes": "gradient"}, "by name"),
    ],
)
def test_refusals_leave_no_figure(name, options, message):
    with pytest.raises(dm.InputError, match=message):
        interpolated(square(1), name).plot(**options)
    assert not pyplot.get_fignums()


@routes
def test_on_several_ranks(route):
    output_of(__file__, ranks=3, DUFFY_MFEM_FLAVOUR=route)


if __name__ == "__main__":
    for name, options, _, exact in SHOWN[1::3]:
        axes = interpolated(square(2, "mixed"), name).plot(**options, contours=3)
        assert (axes is None) == (world().rank > 0)
        if axes:
            x, y, values = drawn(axes)
            assert np.abs(values - exact(x, y)).max() < 1e-10
    interpolated(square(1), "two").plot(deform=True)  # one rank has no cell
    interpolated(square(1), "two").plot()
    with pytest.raises(dm.InputError, match="log scale"):
        interpolated(square(2), "scalar").plot(log=True)
