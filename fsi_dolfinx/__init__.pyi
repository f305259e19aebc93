"""The public names, for type checkers and for `__init__.py`, which loads them on first use."""

from fsi_dolfinx import analytic as analytic, tdbem as tdbem
from fsi_dolfinx.case.run import run_case as run_case
from fsi_dolfinx.case.survey import check_case as check_case
from fsi_dolfinx.coupling.stepper import Energies as Energies
from fsi_dolfinx.errors import (
    AccuracyWarning as AccuracyWarning,
    InputError as InputError,
    SolverError as SolverError,
)
from fsi_dolfinx.io.plots import plot_results as plot_results
from fsi_dolfinx.io.signal_file import read_signal as read_signal
from fsi_dolfinx.meshing.meshes import (
    MeshData as MeshData,
    box_mesh as box_mesh,
    cylinder_mesh as cylinder_mesh,
    plane_mesh as plane_mesh,
    read_mesh as read_mesh,
    sphere_mesh as sphere_mesh,
)
from fsi_dolfinx.parts.forms import Forms as Forms
from fsi_dolfinx.physics.charges import Charge as Charge
from fsi_dolfinx.physics.fittings import Mass as Mass, Mount as Mount
from fsi_dolfinx.physics.materials import (
    Boundary as Boundary,
    Fluid as Fluid,
    Shell as Shell,
    Solid as Solid,
)
from fsi_dolfinx.physics.planes import Plane as Plane
from fsi_dolfinx.physics.probes import Probe as Probe
from fsi_dolfinx.physics.signals import (
    Chirp as Chirp,
    Exponential as Exponential,
    Gaussian as Gaussian,
    Measured as Measured,
    Ricker as Ricker,
    Signal as Signal,
    Step as Step,
    ToneBurst as ToneBurst,
)
from fsi_dolfinx.physics.sources import (
    BoundaryData as BoundaryData,
    Load as Load,
    PlaneWave as PlaneWave,
    PointSource as PointSource,
    Rays as Rays,
    SupportMotion as SupportMotion,
    Wave as Wave,
)
from fsi_dolfinx.post.shock_spectra import shock_spectrum as shock_spectrum
from fsi_dolfinx.post.state import State as State
from fsi_dolfinx.scripting.fluid_pressure import FluidPressure as FluidPressure
from fsi_dolfinx.scripting.modes import Modes as Modes, natural_modes as natural_modes
from fsi_dolfinx.scripting.problem import ScatteringProblem as ScatteringProblem
from fsi_dolfinx.scripting.recording import (
    Recorder as Recorder,
    record as record,
    scattering_amplitude as scattering_amplitude,
    target_strength as target_strength,
)
from fsi_dolfinx.scripting.solving import Solution as Solution, solve as solve
from fsi_dolfinx.solvers.linear import ITERATIVE as ITERATIVE

__version__: str
