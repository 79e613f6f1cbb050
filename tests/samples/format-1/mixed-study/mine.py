import json
import sys


def solve(instance, time_limit, seed):
    return {"sequence": [lot.name for lot in instance.lots]}


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        print(json.dumps({"sequence": [lot["name"] for lot in json.load(file)["lots"]]}))
