"""Taillard's benchmarks (1993), made from their published seeds."""

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.classical_shop import ClassicalShop
from lotbench.formats.benchmarks.number_lines import Route

_MODULUS = 2**31 - 1

# fmt: off
_FLOW_SHOP_SEEDS = {  # by jobs and machines
    (20, 5): (873654221, 379008056, 1866992158, 216771124, 495070989,
              402959317, 1369363414, 2021925980, 573109518, 88325120),
    (20, 10): (587595453, 1401007982, 873136276, 268827376, 1634173168,
               691823909, 73807235, 1273398721, 2065119309, 1672900551),
    (20, 20): (479340445, 268827376, 1958948863, 918272953, 555010963,
               2010851491, 1519833303, 1748670931, 1923497586, 1829909967),
    (50, 5): (1328042058, 200382020, 496319842, 1203030903, 1730708564,
              450926852, 1303135678, 1273398721, 587288402, 248421594),
    (50, 10): (1958948863, 575633267, 655816003, 1977864101, 93805469,
               1803345551, 49612559, 1899802599, 2013025619, 578962478),
    (50, 20): (1539989115, 691823909, 655816003, 1315102446, 1949668355,
               1923497586, 1805594913, 1861070898, 715643788, 464843328),
    (100, 5): (896678084, 1179439976, 1122278347, 416756875, 267829958,
               1835213917, 1328833962, 1418570761, 161033112, 304212574),
    (100, 10): (1539989115, 655816003, 960914243, 1915696806, 2013025619,
                1168140026, 1923497586, 167698528, 1528387973, 993794175),
    (100, 20): (450926852, 1462772409, 1021685265, 83696007, 508154254,
                1861070898, 26482542, 444956424, 2115448041, 118254244),
    (200, 10): (471503978, 1215892992, 135346136, 1602504050, 160037322,
                551454346, 519485142, 383947510, 1968171878, 540872513),
    (200, 20): (2013025619, 475051709, 914834335, 810642687, 1019331795,
                2056065863, 1342855162, 1325809384, 1988803007, 765656702),
    (500, 20): (1368624604, 450181436, 1927888393, 1759567256, 606425239,
                19268348, 1298201670, 2041736264, 379756761, 28837162),
}
# fmt: on

_JOB_SHOP_SEEDS = {  # for the times and for the routes; 15 jobs on 15 machines
    "ta01": (840612802, 398197754),
    "ta02": (1314640371, 386720536),
    "ta03": (1227221349, 316176388),
    "ta04": (342269428, 1806358582),
    "ta05": (1603221416, 1501949241),
    "ta06": (1357584978, 1734077082),
    "ta07": (44531661, 1374316395),
    "ta08": (302545136, 2092186050),
    "ta09": (1153780144, 1393392374),
    "ta10": (73896786, 1544979948),
}

_FLOW_SHOPS = {
    f"ta{10 * group + position:03}": (jobs, machines, seed)
    for group, ((jobs, machines), seeds) in enumerate(_FLOW_SHOP_SEEDS.items())
    for position, seed in enumerate(seeds, 1)
}


class _Generator:
    def __init__(self, seed: int) -> None:
        self.seed = seed

    def draw(self, low: int, high: int) -> int:
        self.seed = 16807 * self.seed % _MODULUS
        return low + self.seed * (high - low + 1) // _MODULUS


def has(name: str) -> bool:
    return name.lower() in _FLOW_SHOPS or name.lower() in _JOB_SHOP_SEEDS


def shop(name: str) -> ClassicalShop:
    if name in _JOB_SHOP_SEEDS:
        times, routes = map(_Generator, _JOB_SHOP_SEEDS[name])
        return _job_shop(times, routes)
    if name not in _FLOW_SHOPS:
        raise InputError(
            f"unknown Taillard instance {shown(name)}; the flow shops are ta001 to ta120, the job shops ta01 to ta10"
        )
    jobs, machines, seed = _FLOW_SHOPS[name]
    generator = _Generator(seed)
    by_machine = [[generator.draw(1, 99) for _ in range(jobs)] for _ in range(machines)]
    return ClassicalShop.flow(list(zip(*by_machine, strict=True)))


def _job_shop(times: _Generator, routes: _Generator, size: int = 15) -> ClassicalShop:
    jobs: list[Route] = []
    for _ in range(size):
        machines = list(range(1, size + 1))
        for step in range(size):
            other = routes.draw(step, size - 1)
            machines[step], machines[other] = machines[other], machines[step]
        jobs.append([(machine, times.draw(1, 99)) for machine in machines])
    return ClassicalShop.routed(jobs)
