"""`sctcodec theory`"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import UsageError
from sctcodec.cli.common import ANY_PATH, complete_transform, force_option, json_option, load_plugins, plugin_option
from sctcodec.cli.messages import print_json, say

if TYPE_CHECKING:
    import numpy as np

    from sctcodec.theory import SineAlgebra, SupercharacterTheory
    from sctcodec.transforms import Transform

DECIMALS = 4


@click.command()
@click.argument("spec", shell_complete=complete_transform)
@click.option("--size", type=click.IntRange(1), metavar="M", help="Block length, if there is a choice.  [default: 8]")
@click.option("-U", "--unitary", is_flag=True, help="Print U (for a sine type, V).")
@click.option("--table", is_flag=True, help="Print the supercharacter table (for a sine type, that of the τ_j).")
@click.option("-T", "--element", "subscripts", type=int, multiple=True, metavar="I", help="Print T_I; may be repeated.")
@click.option("--matrix", is_flag=True, help="Print the real matrix that the codecs use.")
@click.option("--subgroups", is_flag=True, help="List every Γ for the modulus instead, with its block length.")
@click.option("--plot", metavar="OUT.png|svg|pdf", type=ANY_PATH, help="Draw the basis and the extension of a signal.")
@click.option("--signal", metavar="X,Y,...", help="The block whose extension is drawn.  [default: a ramp]")
@plugin_option
@force_option
@json_option
def command(
    spec: str,
    size: int | None,
    unitary: bool,
    table: bool,
    subscripts: tuple[int, ...],
    matrix: bool,
    subgroups: bool,
    plot: str | None,
    signal: str | None,
    plugin_files: tuple[str, ...],
    force: bool,
    as_json: bool,
) -> None:
    """Show the supercharacter theory behind a transform. A bare modulus as SPEC lists its subgroups.

    \b
    Examples:
      sctcodec theory gamma:17:4 --unitary -T 1
      sctcodec theory 'gamma:4:[[0,1],[1,0]]' --plot basis.png
      sctcodec theory dst1 --size 5 --plot odd.svg --signal 3,4,6,5,7
      sctcodec theory dct2+dst7/dct2 --plot members.png
      sctcodec theory 17
    """
    from sctcodec.transforms import get_transform
    from sctcodec.transforms.transform import require_size, usual_shape

    load_plugins(plugin_files)
    bare = spec.removeprefix("gamma:")
    modulus = int(bare) if bare.isdecimal() and len(bare) < 20 else None
    if (subgroups or modulus is not None) and (unitary or table or subscripts or matrix or plot):
        raise UsageError("a list of subgroups has no matrices or plots; name one of them, as in gamma:17:4")
    if signal is not None and plot is None:
        raise UsageError("--signal is drawn by --plot, which is missing")
    if modulus is not None:
        return _list_subgroups(modulus, as_json)
    transform = get_transform(spec)
    if size is not None:
        require_size(transform, size)
    shapes = [usual_shape(member, size) if size else usual_shape(member) for member in transform.members]
    size = size or shapes[0][1]
    theory = transform._theory(size)
    if theory is None and (subgroups or unitary or table or subscripts):
        raise UsageError(f"transform {transform.name!r} has no group of its own; try --matrix or --plot")
    if theory is not None and subgroups:
        return _list_subgroups(theory.n, as_json)
    arrays = _arrays(theory, unitary, table, subscripts) if theory else {}
    if matrix:
        arrays |= _matrices(transform, shapes)
    if plot is not None:
        from sctcodec.analysis.figures import save_figure
        from sctcodec.analysis.theory_plots import draw_transform, has_extension

        if signal is not None and not has_extension(transform):
            raise UsageError(f"transform {transform.name!r} has no one extension to draw, so it takes no --signal")
        save_figure(draw_transform(transform, _read_signal(signal, size)), plot, force)
    facts = _facts(transform, size, theory)
    if as_json:
        print_json(facts | {name: _json_array(array) for name, array in arrays.items()})
    else:
        _print_facts(facts)
        for name, array in arrays.items():
            _print_array(name, array)


def _matrices(transform: Transform, shapes: list[tuple[int, int]]) -> dict[str, np.ndarray]:
    """The 1-D matrix or else the 2-D basis; of a choice, that of each member."""
    matrices = {}
    for index, (member, shape) in enumerate(zip(transform.members, shapes, strict=True)):
        key = ("basis" if member.is_planar else "matrix") + f" of member {index}" * (len(shapes) > 1)
        matrices[key] = member.basis(*shape) if member.is_planar else member.matrix(shape[0])
    return matrices


def _facts(transform: Transform, size: int, theory: SupercharacterTheory | SineAlgebra | None) -> dict[str, Any]:
    from sctcodec.theory import SupercharacterTheory
    from sctcodec.transforms.builtin import TrigonometricTransform
    from sctcodec.transforms.transform import describe_construction

    facts: dict[str, Any] = {
        "name": transform.name,
        "construction": describe_construction(transform),
        "block_size": size,
    }
    if len(transform.members) > 1:
        facts["members"] = [member.name for member in transform.members]
    if isinstance(theory, SupercharacterTheory):
        facts |= {"n": theory.n, "d": theory.d, "order": theory.order, "real": theory.real}
        facts["orbits"] = theory.orbits
    elif theory is not None:
        facts |= {"n": theory.n, "d": 1, "order": 2, "real": False, "first_orbit": 1}
        facts["orbits"] = [(point, theory.n - point) for point in range(1, theory.size + 1)]
    if isinstance(transform, TrigonometricTransform):
        facts["rows"] = transform.kind.rows.take(size).tolist()
        facts["columns"] = transform.kind.columns.take(size).tolist()
    return facts


def _arrays(
    theory: SupercharacterTheory | SineAlgebra, unitary: bool, table: bool, subscripts: tuple[int, ...]
) -> dict[str, np.ndarray]:
    from sctcodec.base.numbers import check_number
    from sctcodec.theory import SineAlgebra

    first, basis = (1, theory.t_basis) if isinstance(theory, SineAlgebra) else (0, theory.algebra_basis)
    arrays = {name: getattr(theory, name) for name, wanted in (("table", table), ("unitary", unitary)) if wanted}
    for subscript in subscripts:
        check_number("the subscript of T", subscript, first, first + theory.size - 1, whole=True)
        arrays[f"T_{subscript}"] = basis[subscript - first]
    return arrays


def _read_signal(text: str | None, size: int) -> np.ndarray:
    import numpy as np

    from sctcodec.analysis.theory_plots import ramp

    if text is None:
        return ramp(size)
    try:
        signal = np.array(text.split(","), float)
    except ValueError:
        signal = np.empty(0)
    if len(signal) != size or not np.isfinite(signal).all():
        raise UsageError(f"--signal must be one block: {size} numbers with commas")
    return signal


def _list_subgroups(n: int, as_json: bool) -> None:
    from sctcodec.theory import subgroups

    found = subgroups(n)
    if as_json:
        print_json([{"spec": subgroup.spec, **asdict(subgroup)} for subgroup in found])
        return
    width = max(len(subgroup.spec) for subgroup in found)
    say(f"{'subgroup':{width}}  order  block length  U")
    for group in found:
        say(f"{group.spec:{width}}  {group.order:5}  {group.size:12}  {'real' if group.real else 'complex'}")


def _print_facts(facts: dict[str, Any]) -> None:
    say(f"{facts['name']}: {facts['construction']}; block length {facts['block_size']}")
    for index, name in enumerate(facts.get("members", ())):
        say(f"  member {index}: {name}")
    if "rows" in facts:
        say(f"a block of the table for n = {facts['n']}, with rows rescaled to unit length")
        for side in ("rows", "columns"):
            say(f"  {side:7} {', '.join(map(str, facts[side]))}")
    if "orbits" in facts:
        say(f"{len(facts['orbits'])} orbits:")
        for index, orbit in enumerate(facts["orbits"], facts.get("first_orbit", 0)):
            say(f"  X_{index} = {{{', '.join(map(str, orbit))}}}")


def _json_array(array: np.ndarray) -> Any:
    return {"real": array.real.tolist(), "imag": array.imag.tolist()} if array.dtype.kind == "c" else array.tolist()


def _print_array(name: str, array: np.ndarray) -> None:
    cells = [[_format_number(complex(value)) for value in row] for row in array.round(DECIMALS).tolist()]
    width = max(len(cell) for row in cells for cell in row)
    say(f"{name}:")
    for row in cells:
        say("".join(cell.rjust(width + 2) for cell in row))


def _format_number(value: complex) -> str:
    if not value.imag:
        return f"{value.real + 0:.12g}"  # adding zero turns -0 into 0
    return f"{value.real:.12g}{value.imag:+.12g}i" if value.real else f"{value.imag:.12g}i"
