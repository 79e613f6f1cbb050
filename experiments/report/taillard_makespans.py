"""These are the best known makespans of Taillard's instances. Reports cite them, and no method reads them.

Sources: Taillard's own files, and the tables in the GitHub repositories ScheduleOpt/benchmarks (job shops) and
Guillaume-Helbecque/P3D-DFS (flow shops).
"""

import functools
from collections.abc import Mapping
from typing import Any

from lotbench.experiments.study.best_known import Known
from lotbench.formats.instances import read

SOURCE = "The values for Taillard's instances come from his own files and the repositories of ScheduleOpt and P3D-DFS."

# fmt: off
_FLOW_SHOPS = (
    1278, 1359, 1081, 1293, 1235, 1195, 1234, 1206, 1230, 1108,
    1582, 1659, 1496, 1377, 1419, 1397, 1484, 1538, 1593, 1591,
    2297, 2099, 2326, 2223, 2291, 2226, 2273, 2200, 2237, 2178,
    2724, 2834, 2621, 2751, 2863, 2829, 2725, 2683, 2552, 2782,
    2991, 2867, 2839, 3063, 2976, 3006, 3093, 3037, 2897, 3065,
    3846, 3699, 3640, 3719, 3610, 3679, 3704, 3691, 3741, 3755,
    5493, 5268, 5175, 5014, 5250, 5135, 5246, 5094, 5448, 5322,
    5770, 5349, 5676, 5781, 5467, 5303, 5595, 5617, 5871, 5845,
    6173, 6183, 6252, 6254, 6285, 6331, 6223, 6372, 6247, 6404,
    10862, 10480, 10922, 10889, 10524, 10329, 10854, 10730, 10438, 10675,
    11158, 11160, 11281, 11275, 11259, 11176, 11337, 11301, 11146, 11284,
    26040, 26500, 26371, 26456, 26334, 26469, 26389, 26560, 26005, 26457,
)
# fmt: on
_OPEN = {51, 54, 55, 59, 60, 81, 85, 86, 87, 88, 89, 102}  # not proven optimal there
_SIZES = [(jobs, machines) for jobs in (20, 50, 100) for machines in (5, 10, 20)] + [(200, 10), (200, 20), (500, 20)]
_JOB_SHOPS = (1231, 1244, 1218, 1175, 1224, 1238, 1227, 1217, 1274, 1241)


def known_of(content_hash: str, data: Mapping[str, Any]) -> Known | None:
    """Look an instance up by its content, so that a namesake or a variant with other options gets no values."""
    lots = data.get("lots") if data["problem"] in ("flowshop-streaming", "jobshop-streaming") else None
    if not lots or any(lot["size"] != 1 for lot in lots):
        return None
    size = len(lots), len(lots[0].get("times") or lots[0]["route"])
    return _of_size(size).get(content_hash)


@functools.cache
def _of_size(size: tuple[int, int]) -> dict[str, Known]:
    values = {f"ta{number:02}": Known(best, best) for number, best in enumerate(_JOB_SHOPS, 1) if size == (15, 15)}
    for number, best in enumerate(_FLOW_SHOPS, 1):
        if _SIZES[(number - 1) // 10] == size:
            values[f"ta{number:03}"] = Known(None if number in _OPEN else best, best)
    return {read(f"taillard:{name}").content_hash(): known for name, known in values.items()}
