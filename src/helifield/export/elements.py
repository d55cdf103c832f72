"""The input that makes each tracking code place a map rightly, and interpolate it linearly.

In a beamline the element runs from the map's first plane to its last, with x = y = 0 on its axis.
In a detector, the map's axes are those of the world. The lines follow the sources that formats.py
names, and BLCMDfieldmap.cc (G4beamline), BDSFieldMag.cc and BDSDrift.cc (BDSIM),
TsDefaultParameters.cc (TOPAS) and BFieldConfigMaker.cc (Mu2e).
"""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from helifield.export.grid import ExportGrid
from helifield.export.text import ascii_writer
from helifield.export.writers import TREE, branch_names
from helifield.files import PathLike

OFFSET_DECIMALS = 13  # in m: a map that is centred but for rounding gets an offset of 0
TOPAS_WORLD = 5.0  # m: the half length of the world, unless the input sets it
WORLD_MARGIN = 1.1  # TOPAS stops if a component touches the world's edge.


class TrackingCode(NamedTuple):
    """What one code must be told, since its map cannot say it."""

    name: str
    lines: Callable[[str, ExportGrid], list[str]]  # from the file's name and the map's grid
    untested: str = ""  # if no test runs the real program: a comment in its language, with {}
    suffixes: tuple[str, ...] = ()  # if the file's name must have one of these
    in_beamline: bool = False  # or else in a detector
    advice: str = ""
    folder: str = "the working folder"  # where the code looks for the map


def _length(grid: ExportGrid) -> str:
    return f"{grid.axes['z'].width:.13g}"


def _bmad(file: str, grid: ExportGrid) -> list[str]:
    # A solenoid would ignore fringe_at, and kick the particle at each end of an r-z map.
    return [
        f"magnet: em_field, l = {_length(grid)}, field_calc = fieldmap, fringe_at = no_end,",
        "  tracking_method = runge_kutta, mat6_calc_method = tracking,",
        f"  grid_field = call::{file}",
    ]


def _openpmd(file: str, grid: ExportGrid) -> list[str]:
    # The file anchors z = 0 at the entrance, so without this Bmad would drop all of z < 0.
    return [*_bmad(file, grid), "magnet[grid_field(1)%r0(3)] = 0"]


def _elegant(file: str, grid: ExportGrid) -> list[str]:
    settings = 'METHOD="runge-kutta", ACCURACY=1e-10'
    return [f'magnet: BMXYZ, L={_length(grid)}, FILENAME="{file}", {settings}']


def _impact(file: str, grid: ExportGrid) -> list[str]:
    # After the type come zedge and the scale, and for type 111 a frequency and a phase.
    kind = "3 0 1" if grid.is_round else "111 0 1 0 0"
    across = [axis.reach for name, axis in grid.axes.items() if name != "z"]
    radius = math.hypot(*across)
    number = file.removeprefix("1T").removesuffix(".T7")
    return [f"{_length(grid)} 10 20 {kind} {number} {radius:.6g} 0 0 0 0 0 / !name:magnet"]


def _bdsim(file: str, grid: ExportGrid) -> list[str]:
    # BDSIM counts z from the element's centre.
    z = grid.axes["z"]
    offset = round(-(z.first + z.last) / 2, OFFSET_DECIMALS)
    # The field fills only the drift's pipe, which is 25 mm in radius unless it is given a size.
    x, y = (grid.axes[name].reach for name in "xy")
    return [
        f'magnet_field: field, type="bmap3d", magneticFile="bdsim3d:{file}",',
        f'  magneticInterpolator="linear", z={offset:z.13g}*m;',
        f'magnet: drift, l={_length(grid)}*m, fieldAll="magnet_field",',
        f'  apertureType="rectangular", aper1={x:.13g}*m, aper2={y:.13g}*m;',
    ]


def _topas(file: str, grid: ExportGrid) -> list[str]:
    lines = [
        's:Ge/magnet/Type = "TsBox"',
        's:Ge/magnet/Parent = "World"',
        's:Ge/magnet/Material = "Vacuum"',
        's:Ge/magnet/Field = "MappedMagnet"',
        f's:Ge/magnet/MagneticField3DTable = "{file}"',
    ]
    # The map's origin lies at the box's centre.
    for name, axis in grid.axes.items():
        lines.append(f"d:Ge/magnet/HL{name.upper()} = {axis.reach:.13g} m")
    for name, axis in grid.axes.items():
        if WORLD_MARGIN * axis.reach > TOPAS_WORLD:
            lines.append(f"d:Ge/World/HL{name.upper()} = {WORLD_MARGIN * axis.reach:.6g} m")
    return lines


def _g4beamline(file: str, grid: ExportGrid) -> list[str]:
    return [f"fieldmap magnet filename={file}", "place magnet x=0 y=0 z=0"]


def _astra(file: str, grid: ExportGrid) -> list[str]:
    settings = f"File_Bfield(1)='{file}', S_pos(1)=0, S_noscale(1)=.T."
    return ["&SOLENOID", f"  LBField=.T., {settings}", "/"]


def _dd4hep(file: str, grid: ExportGrid) -> list[str]:
    kind = "FieldBrBz" if grid.is_round else "FieldXYZ"
    variables = []
    for branch in branch_names(grid):
        quantity, _ = branch.split("_")
        variables.append(f'{quantity}VarName="{branch}"')
    scales = [f'{name}Scale="1"' for name in (*grid.axes, "b")]
    return [
        f'<field name="magnet" type="{kind}" filename="{file}" treeName="{TREE}"',
        "  " + " ".join(variables),
        "  " + " ".join(scales),
        '  coorUnits="mm" BfieldUnits="tesla"/>',
    ]


def _acts(file: str, grid: ExportGrid) -> list[str]:
    return [f'magnet = acts.MagneticFieldMap{grid.form.title()}("{file}")']


def _mu2e(file: str, grid: ExportGrid) -> list[str]:
    return [
        "int bfield.verbosityLevel = 0;",
        "int detSolFieldForm = 0;",  # Any other puts a uniform field in the detector solenoid.
        'string bfield.format = "G4BL";',
        'string bfield.interpolationStyle = "trilinear";',
        "vector<string> bfield.outerMaps = {};",
        f'vector<string> bfield.innerMaps = {{"{file}"}};',
    ]


_BMAD_ADVICE = (
    "These lines leave out Bmad's edge kicks, which stand for the field beyond the map's ends. "
    "Bmad also sends a particle in along x = y = 0, and reports errors if that one leaves the map."
)
_REACH_BEYOND = "so the map must reach beyond the last point that you need."
CODES = {
    "bmad": TrackingCode(
        "Bmad", _bmad, suffixes=(".h5", ".hdf5"), in_beamline=True, advice=_BMAD_ADVICE
    ),
    "openpmd": TrackingCode(
        "Bmad", _openpmd, suffixes=(".h5", ".hdf5"), in_beamline=True, advice=_BMAD_ADVICE
    ),
    "elegant": TrackingCode("elegant", _elegant, in_beamline=True),
    "impact-t": TrackingCode(
        "Impact-T",
        _impact,
        in_beamline=True,
        advice="The fifth number of the element is zedge, the place of its entrance. Keep every "
        "particle within the map's sides: beyond them Impact-T stops, or takes a wrong field.",
    ),
    "bdsim": TrackingCode(
        "BDSIM",
        _bdsim,
        untested="! {}",
        in_beamline=True,
        advice="Keep BDSIM's interpolator linear. Its default, cubic, takes the nodes beyond the "
        "map as zero, and errs by several percent of the field in the cells at the edge. The "
        "drift's pipe just holds the map, and a particle that leaves it meets steel.",
        folder="the folder of the main gmad file",
    ),
    "geant4": TrackingCode("TOPAS", _topas, untested="# {}", suffixes=(".TABLE",)),
    "topas": TrackingCode(
        "TOPAS",
        _topas,
        untested="# {}",
        suffixes=(".csv",),
        advice="This map needs TOPAS 4.1 or later.",
    ),
    "g4beamline": TrackingCode(
        "G4beamline",
        _g4beamline,
        untested="# {}",
        advice=f"G4beamline has no field on the last node of an axis, {_REACH_BEYOND}",
    ),
    "astra": TrackingCode(
        "ASTRA",
        _astra,
        untested="! {}",
        advice="The file states no units. To read it back, give --length-unit m --field-unit T. "
        "ASTRA derives the field off the axis, which the stated error does not cover.",
    ),
    "root": TrackingCode(
        "k4geo",
        _dd4hep,
        untested="<!-- {} -->",
        advice="FieldXYZ and FieldBrBz are plugins of k4geo, which DD4hep alone does not have.",
    ),
    "acts": TrackingCode(
        "ACTS",
        _acts,
        suffixes=(".txt",),
        advice=f"ACTS raises an error on the last node of an axis, {_REACH_BEYOND}",
    ),
    "mu2e": TrackingCode(
        "Mu2e Offline",
        _mu2e,
        untested="// {}",
        advice="These lines are a whole setting of the field, with this map alone. Added to the "
        "experiment's own, they would remove all its maps. To keep those, put this map's name in "
        "its bfield.innerMaps instead, in place of any that it overlaps.",
        folder="a folder of MU2E_SEARCH_PATH",
    ),
}


class Element(NamedTuple):
    """A code's input for one map, and the sentences that go with it."""

    text: str | None
    warnings: list[str]
    advice: list[str]  # its last sentence leads up to the text
    path: Path | None  # where the text is saved


def element_path(map_path: PathLike) -> Path:
    """The file beside a map that holds the code's input for it."""
    return Path(f"{os.fspath(map_path)}.input")


def save_element(element: Element) -> None:
    """Write the code's input, if there is any, as the code can include it."""
    if element.path:
        with ascii_writer(element.path) as file:
            file.write(f"{element.text}\n")


def element_for(key: str, path: PathLike, grid: ExportGrid) -> Element:
    """The input of the code that reads the format `key`, if there is one."""
    if key not in CODES:
        return Element(None, [], [], None)
    code = CODES[key]
    given_name = Path(path).name
    name, rule = _usable_name(code, given_name)

    lines = code.lines(name, grid)
    if code.untested:
        lines.insert(0, code.untested.format(f"Untested: no real {code.name} has run these lines."))

    warnings = []
    if name != given_name:
        warnings.append(
            f"Warning: the lines for {code.name} need {rule}. Rename the map to {name}."
        )
    warnings += _grid_warnings(code, grid)
    saved = element_path(path)
    return Element("\n".join(lines), warnings, _advice(code, grid, saved), saved)


def _advice(code: TrackingCode, grid: ExportGrid, saved: Path) -> list[str]:
    z = grid.axes["z"]
    where = f"from z = {z.first:.9g} to {z.last:.9g} m" if code.in_beamline else "in its own axes"
    lead = (
        f"These lines, saved in {saved}, give {code.name} the map {where}, if the map is in "
        f"{code.folder}:"
    )
    return [code.advice, lead] if code.advice else [lead]


def plain_name(name: str) -> str:
    """A file's name without quotes, spaces, $ and the like, which each code reads its own way."""
    return re.sub(r"(?a)^\W|[^\w.-]", "_", name)


def with_usable_suffix(key: str, path: Path) -> Path:
    """The path, with another suffix if the code that reads the format `key` needs one."""
    suffixes = CODES[key].suffixes if key in CODES else ()
    return path.with_suffix(suffixes[0]) if suffixes and path.suffix not in suffixes else path


def _usable_name(code: TrackingCode, name: str) -> tuple[str, str]:
    """The name, or one like it if the code cannot take it; and the rule in words."""
    if code.lines is _impact:
        if not re.fullmatch(r"1T[1-9][0-9]{0,2}\.T7", name):
            name = "1T1.T7"
        return name, "a name from 1T1.T7 to 1T999.T7"

    name = plain_name(name)
    rule = "a name of plain letters, digits, dots, hyphens and underscores"
    if code.suffixes:
        rule += f", which ends in {' or '.join(code.suffixes)}"
        if not name.endswith(code.suffixes):
            name = Path(name).stem + code.suffixes[0]
    return name, rule


def _grid_warnings(code: TrackingCode, grid: ExportGrid) -> list[str]:
    """Warnings of a grid that the code would load in silence, but not track through as it is."""
    across = [grid.axes[name] for name in "xy" if name in grid.axes]
    misses_beam = any(axis.first > 0 or axis.last < 0 for axis in across)
    if code.in_beamline and misses_beam:
        return [
            f"Warning: {code.name}'s beam runs along x = y = 0, which is not in this map. Widen "
            "the grid, or move the magnet on to the beam with --origin."
        ]
    if code.lines is _topas and any(axis.first > 0 or axis.last < 0 for axis in grid.axes.values()):
        return [_on_box_of_topas(grid)]
    starts_at_zero = all(axis.first == 0 for axis in grid.axes.values())
    if code.lines is _dd4hep and grid.is_round and not starts_at_zero:
        return [
            "Warning: k4geo's FieldBrBz reads z >= 0 only, and mirrors it. It fills any gap below "
            "the first r or z with the field at the edge. Start --r and --z at 0 if the magnet is "
            "symmetric about z = 0, or else give --x."
        ]
    return []


def _on_box_of_topas(grid: ExportGrid) -> str:
    """TOPAS has no setting for a map's origin, so only the map itself can be moved."""
    axes = grid.axes.values()
    box = " x ".join(f"{2 * axis.reach:.4g}" for axis in axes)
    size = " x ".join(f"{axis.width:.4g}" for axis in axes)
    centre = [round((axis.first + axis.last) / 2, OFFSET_DECIMALS) for axis in axes]
    place = ", ".join(f"{value:z.9g}" for value in centre)
    return (
        f"Warning: TOPAS puts the map's origin at the centre of its box, so this map of {size} m "
        f"needs a box of {box} m, and TOPAS stops if that overlaps another component. Export it "
        f"again with ({place}) m subtracted from --origin and from any axes that you gave. Then "
        "give that place as Ge/magnet/TransX, TransY and TransZ."
    )
