"""Times a burst of indications on a 5,000-node model: python -m tests.benchmarks.diagnosis_burst"""

import random
import time
from datetime import UTC, datetime

from diagnosis.engines.functions import ActiveAlarm, FunctionalGraph
from diagnosis.engines.matrices import Matrices
from diagnosis.modelfiles.files import parse_model

NOW = datetime(2026, 6, 1, tzinfo=UTC)
NODES_PER_COMPONENT, INDICATIONS_PER_NODE = 20, 20


def build(nodes, dice):
    """Components form a tree through their inputs. The functional graph has the same nodes and arcs."""
    components, functions = [], []
    for number in range(nodes // NODES_PER_COMPONENT):
        name, upstream = f"c{number}", f"c{(number - 1) // 3}" if number else None
        parts = {"n0": {"kind": "input", "component": upstream}}
        for index in range(1, NODES_PER_COMPONENT):
            providers = sorted({f"n{index - 1}", f"n{dice.randrange(index)}"})
            parts[f"n{index}"] = {"kind": "function", "providers": providers}
        parts[f"n{NODES_PER_COMPONENT - 1}"]["kind"] = "goal"
        indications, exceptions = {}, []
        for node, part in parts.items():
            signs = [f"{node}.i{index}" for index in range(INDICATIONS_PER_NODE)]
            indications |= {sign: {"signal": f"{name}.{sign}", "one_of": [1]} for sign in signs}
            for first in range(0, len(signs), 4):
                pattern = dict.fromkeys(signs[first : first + 4], dice.choice("XXX1"))
                kind = dice.choice(["machine", "process"])
                exception = {"name": signs[first], "node": node, "type": kind, "group": f"{node} {kind}"}
                exceptions.append({**exception, "priority": dice.randint(1, 9), "pattern": pattern})
            needs = [f"{name}.{each}" for each in part.get("providers", ())]
            needs += [f"{upstream}.n{NODES_PER_COMPONENT - 1}"] if part.get("component") else []
            functions.append({"name": f"{name}.{node}", "needs": needs, "gate": dice.choice(["and", "or"])})
        components.append({"name": name, "nodes": parts, "indications": indications, "exceptions": exceptions})
    return parse_model({"components": components, "functions": functions})


def clear_burst(model, size, dice):
    """Every indication goes through the matrices, and as an alarm through the graph. Return the CPU seconds too."""
    matrices, graph = Matrices(model.components), FunctionalGraph(model.functions)
    signals = [each.signal for component in model.components for each in component.indications.values()]
    burst, readings = dice.sample(signals, size), dict.fromkeys(signals, 0)
    began = time.process_time()
    readings.update(dict.fromkeys(burst, 1))
    diagnosis = matrices.diagnose(readings, NOW)
    assessment = graph.assess([ActiveAlarm(signal, signal.rpartition(".")[0], NOW) for signal in burst], readings, NOW)
    return time.process_time() - began, diagnosis, assessment


def main():
    dice = random.Random(0)
    model = build(5000, dice)
    for size in (1000, 10_000, 100_000):
        runs = [clear_burst(model, size, dice)[0] for _ in range(5)]
        print(f"{size:7,} indications: median {sorted(runs)[2]:.2f} s, slowest {max(runs):.2f} s of CPU")


if __name__ == "__main__":
    main()
