graph [
  label "A [small] net"
  node [
    id 0
    label "a"
    Longitude 0
    Latitude 0
  ]
  node [
    id 1
    label "b"
    Longitude 1
    Latitude 1
  ]
  node [
    id 2
    label "c"
    Longitude 2
    Latitude 0
  ]
  node [
    id 3
    label "d"
    Longitude 3
    Latitude 1
  ]
  edge [
    source 0
    target 1
    LinkSpeedRaw 3
  ]
  edge [
    source 1
    target 0
    LinkSpeedRaw 1
  ]
  edge [
    source 2
    target 2
    LinkSpeedRaw 9
  ]
  edge [
    source 1
    target 2
    LinkSpeedRaw 3
  ]
  edge [
    source 0
    target 2
    LinkSpeedRaw 2
  ]
  edge [
    source 2
    target 3
    LinkSpeedRaw 6
  ]
]
