name: kept
topology:
  nodes:
    a: {kind: linux}
    b: {kind: linux}
    c: {kind: linux}
    d: {kind: linux}
    sw: {kind: bridge}
  links:
    - endpoints: ["a:eth1", "sw:p1"]
    - endpoints: ["b:eth1", "sw:p2"]
    - endpoints: ["c:eth1", "sw:p3"]
    - endpoints: ["c:eth2", "d:eth1"]
