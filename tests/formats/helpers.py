"""Small files of each format, and a comparison of models."""

from pathlib import Path

import numpy as np
import pytest

import polynum as pn
from polynum import formats

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
OUTSIDE = ROOT.parent / "shared" / "outside"

LINKS = "link,capacity\nuplink,6\nbackbone,8.5\n"
FLOWS = """flow,route,utility,min_rate,max_rate
video,uplink backbone,3/(1 + exp(8 - 2*x)),,
backup,uplink,log(x),0.25,
mirror,backbone,0.5*log(x),,2.5
"""

# One triangle in each format: A-B has 10, B-C has 20, and A-C has no capacity.
GML = """graph [
  node [ id 0 label "A" Longitude 1.5 Latitude -2 ]
  node [ id 1 label "B" ]
  node [ id 2 label "C" ]
  edge [ source 0 target 1 LinkSpeedRaw 10000000.0 ]
  edge [ source 1 target 2 capacity 20 ]
  edge [ source 0 target 2 ]
]
"""
GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="edge" attr.name="capacity"/>
  <key id="d1" for="edge" attr.name="LinkSpeedRaw"/>
  <key id="d2" for="node" attr.name="label"/>
  <key id="d3" for="node" attr.name="Longitude"/>
  <key id="d4" for="node" attr.name="Latitude"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="d2">A</data><data key="d3">1.5</data><data key="d4">-2</data></node>
    <node id="1"><data key="d2">B</data></node>
    <node id="2"><data key="d2">C</data></node>
    <edge source="0" target="1"><data key="d1">1e7</data></edge>
    <edge source="1" target="2"><data key="d0">20</data></edge>
    <edge source="0" target="2"/>
  </graph>
</graphml>
"""
NODE_LINK = """{"directed": false, "graph": {},
 "nodes": [{"id": "A", "pos": [1.5, -2]}, {"id": "B"}, {"id": "C"}],
 "edges": [{"source": "A", "target": "B", "capacity": "10 Mbps"},
  {"source": "B", "target": "C", "capacity": 20}, {"source": "A", "target": "C"}]}
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 1.5 -2 )  # a comment
  B
  C
)
LINKS (
  ab ( A B ) 10.00 0.00 0.00 1.00 ( 155.00 156.00 )
  bc ( B C ) 20.00 0.00 0.00 1.00 ( )
  ac ( A C ) 0.00 0.00 0.00 1.00 ( 622.00 1.00 )
)
DEMANDS (
  back ( C B ) 1 3.00 UNLIMITED
  both ( C A ) 1 40.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  both (
    P_0 ( ac )
    P_1 ( bc ab )
  )
)
"""
SNDLIB_XML = """<network xmlns="http://sndlib.zib.de/network" version="1.0">
<networkStructure><nodes>
  <node id="A"><coordinates><x>1.5</x><y>-2</y></coordinates></node><node id="B"/><node id="C"/>
</nodes><links>
  <link id="ab"><source>A</source><target>B</target>
    <preInstalledModule><capacity>10.0</capacity></preInstalledModule></link>
  <link id="bc"><source>B</source><target>C</target>
    <preInstalledModule><capacity>20.0</capacity></preInstalledModule></link>
  <link id="ac"><source>A</source><target>C</target>
    <additionalModules><addModule><capacity>622</capacity></addModule></additionalModules></link>
</links></networkStructure>
<demands>
  <demand id="back"><source>C</source><target>B</target><demandValue> 3.0 </demandValue></demand>
  <demand id="both"><source>C</source><target>A</target><demandValue>40</demandValue>
    <admissiblePaths>
      <admissiblePath id="P_0"><linkId>ac</linkId></admissiblePath>
      <admissiblePath id="P_1"><linkId>bc</linkId><linkId>ab</linkId></admissiblePath>
    </admissiblePaths></demand>
</demands></network>
"""


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load_topology(folder, name, content, **options):
    options = {"utility": "log(x)", "default_capacity": 5} | options
    return pn.load(write(folder, name, content), **options)


def capacities(model):
    return dict(zip(model.link_names, model.capacity.tolist(), strict=True))


def refusal(call, *args, **options):
    with pytest.raises(pn.ModelError) as caught:
        call(*args, **options)
    return str(caught.value)


def assert_same(model, other):
    for field in ("link_names", "flow_names"):
        assert repr(list(getattr(model, field))) == repr(list(getattr(other, field)))
    for field in ("capacity", "min_rate", "max_rate", "path_start"):
        assert np.array_equal(getattr(model, field), getattr(other, field)), field
    assert model.routing.shape == other.routing.shape
    assert (model.routing != other.routing).nnz == 0
    assert (dict(model.costs), model.unit) == (dict(other.costs), other.unit)
    for flow in range(len(model.flow_names)):
        assert model.objective.spec(flow) == other.objective.spec(flow)
    assert (model.layout is None) == (other.layout is None)
    if model.layout is not None:
        assert model.layout.labels == other.layout.labels
        assert np.array_equal(model.layout.positions, other.layout.positions, equal_nan=True)
        assert np.array_equal(model.layout.ends, other.layout.ends)


def read_rates(path, model):
    return formats.read_allocation(path, model)[1]
