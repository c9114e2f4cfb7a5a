"""`sctcodec theory`"""

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import UsageError
from sctcodec.cli.common import ANY_PATH, complete_transform, force_option, json_option, load_plugins, plugin_option
from sctcodec.cli.messages import print_json, say

if TYPE_CHECKING:
    import numpy as np

    from sctcodec.cli.typesetting import PaperAlgebra
    from sctcodec.theory import SineAlgebra, SupercharacterTheory
    from sctcodec.transforms import Transform


def _subscript_option(*names: str, help: str) -> Callable[[Any], Any]:
    return click.option(*names, type=int, multiple=True, metavar="I", help=help)


@click.command()
@click.argument("spec", shell_complete=complete_transform)
@click.option("--size", type=click.IntRange(1), metavar="M", help="Block length, if there is a choice.  [default: 8]")
@click.option("-U", "--unitary", is_flag=True, help="Print U (for a sine type, V).")
@click.option("--table", is_flag=True, help="Print the supercharacter table (for a sine type, that of the τ_j).")
@_subscript_option("-T", "--element", "t", help="Print T_I. This and the next three may be repeated.")
@_subscript_option("-S", "--sine-element", "s", help="Print S_I, for a sine type.")
@_subscript_option("-D", "--diagonal", "d", help="Print D_I, the eigenvalues of T_I.")
@_subscript_option("-c", "--constants", "c", help="Print the structure constants c_Ijk, in row j and column k.")
@click.option("--general", is_flag=True, help="Print the general element of the algebra, in t_0, t_1, …")
@click.option("--matrix", is_flag=True, help="Print the real matrix that the codecs use.")
@click.option("--subgroups", is_flag=True, help="List every Γ for the modulus instead, with its block length.")
@click.option("--plot", metavar="OUT.png|svg|pdf", type=ANY_PATH, help="Draw the basis and the extension of a signal.")
@click.option("--signal", metavar="X,Y,...", help="The block whose extension is drawn.  [default: a ramp]")
@click.option("--latex", is_flag=True, help="Print the orbits and the matrices as LaTeX.")
@plugin_option
@force_option
@json_option
def command(
    spec: str,
    size: int | None,
    unitary: bool,
    table: bool,
    general: bool,
    matrix: bool,
    subgroups: bool,
    plot: str | None,
    signal: str | None,
    latex: bool,
    plugin_files: tuple[str, ...],
    force: bool,
    as_json: bool,
    **subscripts: tuple[int, ...],
) -> None:
    """Show the supercharacter theory behind a transform. A bare modulus as SPEC lists its subgroups.

    \b
    Examples:
      sctcodec theory gamma:17:4 --unitary -T 1
      sctcodec theory dct2 --size 4 -T 1 -D 1 -c 1
      sctcodec theory dct1 --size 6 --general --latex
      sctcodec theory 'gamma:4:[[0,1],[1,0]]' --plot basis.png
      sctcodec theory odd --size 5 --plot odd.svg --signal 3,4,6,5,7
      sctcodec theory dct2+dst7/dct2 --plot members.png
      sctcodec theory 17
    """
    from sctcodec.cli.typesetting import PaperAlgebra, decimal
    from sctcodec.transforms import get_transform
    from sctcodec.transforms.transform import require_size, usual_shape

    load_plugins(plugin_files)
    bare = spec.removeprefix("gamma:")
    modulus = int(bare) if bare.isdecimal() and len(bare) < 20 else None
    needs_group = unitary or table or general or any(subscripts.values())
    if (subgroups or modulus is not None) and (needs_group or matrix or plot or latex):
        raise UsageError("a list of subgroups has no matrices or plots; name one of them, as in gamma:17:4")
    if latex and as_json:
        raise UsageError("--latex and --json cannot be used together")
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
    if theory is None and (subgroups or needs_group):
        fault = "is a filter bank, and has" if transform.is_filter_bank else "has"
        raise UsageError(f"transform {transform.name!r} {fault} no group of its own; try --matrix or --plot")
    if theory is not None and subgroups:
        return _list_subgroups(theory.n, as_json)
    arrays = {name: getattr(theory, name) for name, wanted in (("table", table), ("unitary", unitary)) if wanted}
    algebra = PaperAlgebra(transform, size, theory) if theory else None
    elements = _elements(algebra, subscripts, general, as_json) if algebra else {}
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
        print_json(facts | {name: _json_array(array) for name, array in arrays.items()} | elements)
        return None
    _print_facts(facts, latex)
    for name, array in arrays.items():
        _print_matrix(name, [list(map(decimal, row)) for row in array.tolist()], latex)
    if algebra and algebra.is_block and elements:
        say("% " * latex + "the block's own algebra, in which T_i adds the samples i places away on either side:")
    for name, cells in elements.items():
        _print_matrix(name, cells, latex)
    return None


def _matrices(transform: Transform, shapes: list[tuple[int, int]]) -> dict[str, np.ndarray]:
    """The 1-D matrix or else the 2-D basis; of a choice, that of each member."""
    matrices = {}
    for index, (member, shape) in enumerate(zip(transform.members, shapes, strict=True)):
        key = ("basis" if member.is_planar else "matrix") + f" of member {index}" * (len(shapes) > 1)
        matrices[key] = member.basis(*shape) if member.is_planar else member.matrix(shape[0])
    return matrices


def _facts(transform: Transform, size: int, theory: SupercharacterTheory | SineAlgebra | None) -> dict[str, Any]:
    from sctcodec.theory import SupercharacterTheory
    from sctcodec.transforms.builtin import EvenTransform, TrigonometricTransform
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
        then = ", and then columns times √(orbit size)" if isinstance(transform, EvenTransform) else ""
        facts["scaling"] = f"rows rescaled to unit length{then}"
        facts["rows"] = transform.kind.rows.take(size).tolist()
        facts["columns"] = transform.kind.columns.take(size).tolist()
    return facts


def _elements(
    algebra: PaperAlgebra, subscripts: dict[str, tuple[int, ...]], general: bool, as_json: bool
) -> dict[str, Any]:
    """Rows of numbers for JSON, and else of text. A diagonal matrix as text is one string."""
    from sctcodec.cli.typesetting import exact

    elements: dict[str, Any] = {}
    for pattern, compute in (("T_{}", algebra.t), ("S_{}", algebra.s), ("D_{}", algebra.d), ("c_{},j,k", algebra.c)):
        for i in subscripts[pattern[0].lower()]:
            if as_json:
                elements[f"{pattern[0]}_{i}"] = _json_array(compute(i))
            elif pattern[0] == "D":
                elements[pattern.format(i)] = f"diag({', '.join(algebra.d_entries(i))})"
            else:
                elements[pattern.format(i)] = [list(map(exact, row)) for row in compute(i).tolist()]
    return elements | (algebra.general() if general else {})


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


def _print_facts(facts: dict[str, Any], latex: bool) -> None:
    lines = [f"{facts['name']}: {facts['construction']}; block length {facts['block_size']}"]
    lines += [f"  member {index}: {name}" for index, name in enumerate(facts.get("members", ()))]
    if "rows" in facts:
        lines.append(f"a block of the table for n = {facts['n']}, with {facts['scaling']}")
        lines += [f"  {side:7} {', '.join(map(str, facts[side]))}" for side in ("rows", "columns")]
    if "orbits" in facts:
        lines.append(f"{len(facts['orbits'])} orbits:")
    for line in lines:
        say("% " * latex + line)
    for index, orbit in enumerate(facts.get("orbits", ()), facts.get("first_orbit", 0)):
        points = ", ".join(map(str, orbit))
        say(rf"\[ X_{{{index}}} = \{{{points}\}} \]" if latex else f"  X_{index} = {{{points}}}")


def _json_array(array: np.ndarray) -> Any:
    return {"real": array.real.tolist(), "imag": array.imag.tolist()} if array.dtype.kind == "c" else array.tolist()


def _print_matrix(name: str, cells: list[list[str]] | str, latex: bool) -> None:
    from sctcodec.cli.typesetting import matrix_lines, to_latex

    if isinstance(cells, str):
        say(rf"\[ {to_latex(f'{name} = {cells}')} \]" if latex else f"{name} = {cells}")
        return
    letter, _, subscript = name.partition("_")
    symbol = f"{letter}_{{{subscript}}}" if subscript else name if len(name) == 1 else rf"\textrm{{{name}}}"
    for line in (rf"\[ {symbol} =" if latex else f"{name}:", *matrix_lines(cells, latex=latex), *[r"\]"] * latex):
        say(line)
