# The JSON Schemas of the OpenAPI document. A later release may add properties, so none forbids others.
# Unless `required` says otherwise, every property is required.
# LinkRole, CircuitState and EventKind are in routes.py, and a new circuit's body is in circuits.py.

Dpid: {type: string, pattern: "^[0-9a-f]{16}$", examples: ["0000000000000001"]}
LinkId:
  type: string
  description: The link's two ends, each a dpid in hex and a port. The same in every run.
  pattern: "^s[0-9a-f]{1,16}p[0-9]{1,10}-s[0-9a-f]{1,16}p[0-9]{1,10}$"
  examples: [s1p1-s2p1]
TieSetId:
  type: string
  description: "`L-` and the id of its cotree link; then `-tK` in tree K, from 1 on."
  pattern: "^L-"
  examples: [L-s1p1-s2p1]
Tree: {type: integer, minimum: 0, description: "A spanning tree's number, from 0."}
Domain: {type: string, pattern: "^[a-z0-9][a-z0-9-]{0,31}$", examples: [east]}
BorderId:
  type: string
  description: Its two domains in alphabetical order, and the cable's name. The same in both.
  pattern: "^[a-z0-9-]+~[a-z0-9-]+~[a-z0-9-]+$"
  examples: [east~west~north]
Drain:
  type: [string, "null"]
  description: Null in service, then `draining`, then `drained` once it is safe to unplug.
  enum: [null, draining, drained]
FailureClass:
  type: [string, "null"]
  description: How a failure stands to the others of its time. Null for a planned change.
  enum: [null, single, independent, dependent, splitting]

End:
  type: object
  properties:
    dpid: &dpid {$ref: "#/components/schemas/Dpid"}
    port: &count {type: integer, minimum: 0}

Status:
  type: object
  properties:
    switches: *count
    switches_connected: *count
    links: *count
    links_down: {<<: *count, description: Drained links are not counted here.}
    links_drained: *count
    links_cotree: {<<: *count, description: Live links that no tree holds.}
    trees: {type: integer, minimum: 1}
    trees_needed:
      type: [integer, "null"]
      description: How many trees it takes to leave each link with a way round out of one. Null with one tree.
    tiesets: {<<: *count, description: Of all the trees.}
    partitions: {<<: *count, description: More than one means that the network is split.}
    unprotected_links: {<<: *count, description: Tree links that the switches could not heal by themselves.}
    hosts: *count
    circuits: *count
    circuits_short: {<<: *count, description: Those that are `partial` or `down`.}
    domain:
      description: This domain's name. Null unless one is configured.
      anyOf: [&domain {$ref: "#/components/schemas/Domain"}, {type: "null"}]
    peers: *count
    peers_silent: *count
    borders_down: *count
    flow_mods: {<<: *count, description: Changes sent to the switches since the controller began to lead.}
    role: {type: string, enum: [leader, standby]}
    leader:
      description: The URL of the leader's API. Null while there is none, and with a state file.
      anyOf: [{type: string}, {type: "null"}]
    store_error:
      description: Why the state cannot be read or saved, while it cannot.
      anyOf: [{type: string}, {type: "null"}]
    converged: {type: boolean, description: "No update, revert or tree move is pending."}

Link:
  type: object
  properties:
    id: &link {$ref: "#/components/schemas/LinkId"}
    a: {$ref: "#/components/schemas/End"}
    b: {$ref: "#/components/schemas/End"}
    role: {$ref: "#/components/schemas/LinkRole"}
    trees:
      type: array
      description: Those that hold it. Its role is `tree` if any does.
      items: &tree {$ref: "#/components/schemas/Tree"}
    protected_by:
      description: >-
        The tie-set round which the switches would wrap this tree link's traffic, in the first tree that holds it.
        Null if any of those trees has no wrap for it.
      anyOf: [&tieset_id {$ref: "#/components/schemas/TieSetId"}, &none {type: "null"}]
    up: {type: boolean, description: Whether the cable works. A drained link may be either.}
    drain: &drain {$ref: "#/components/schemas/Drain"}
    cost: {type: number, minimum: 0}
    flapping: {type: boolean, description: "It failed often of late, so it is a last resort."}
    mbps: {<<: &rate {type: number, minimum: 0}, description: "Its capacity each way, in Mbit/s."}
    reserved_mbps: {<<: *rate, description: What circuits hold of it.}
    spare_mbps: {<<: *rate, description: What is left for new circuits and for restoration.}

TieSet:
  type: object
  description: The loop that a cotree link closes. Its links and switches are in ring order.
  properties:
    id: *tieset_id
    tree: *tree
    cotree_link: *link
    links: &links {type: array, items: *link}
    switches: &dpids {type: array, items: *dpid}

Switch:
  type: object
  properties:
    dpid: *dpid
    name: {type: string, description: "From the configuration; else `s` and the dpid in hex."}
    position:
      anyOf:
        - {type: object, properties: {x: &number {type: number}, y: *number}}
        - {type: object, properties: {latitude: *number, longitude: *number}}
        - *none
    drain: *drain
    connected: {type: boolean, description: Whether its control connection is up.}
    incident_links: *links
    adjacent_switches: *dpids
    tiesets: {type: array, items: *tieset_id}
    ports:
      type: array
      items:
        type: object
        properties:
          port: *count
          role: {type: string, enum: [trunk, host, border, listening, blocked, down, disabled]}

SwitchDetail:
  allOf:
    - $ref: "#/components/schemas/Switch"
    - type: object
      properties:
        next_hops:
          type: object
          description: The port that leads to each other switch in tree 0, by its dpid.
          propertyNames: *dpid
          additionalProperties: *count
        working_trees:
          type: object
          description: The tree that carries its traffic to each other switch, by its dpid.
          propertyNames: *dpid
          additionalProperties: *tree

Traffic:
  type: object
  properties:
    link: *link
    a_to_b: &sent
      description: Null if the sending switch has not answered, or does not count.
      anyOf: [{$ref: "#/components/schemas/Sent"}, *none]
    b_to_a: *sent

Sent:
  type: object
  properties:
    bytes: {<<: *count, description: The sending port's counter. It starts again when its switch does.}
    time: {type: number, description: "When the count arrived, in seconds since 1970."}

Host:
  type: object
  properties:
    mac: {type: string, pattern: "^[0-9a-f]{2}(:[0-9a-f]{2}){5}$", examples: ["02:00:00:00:00:01"]}
    dpid: *dpid
    port: *count

CircuitEnd:
  type: object
  required: [dpid, port]
  properties:
    dpid: *dpid
    port: *count
    vlan: {type: integer, minimum: 1, maximum: 4094, description: Absent if it takes the whole port.}
    domain: {<<: *domain, description: Absent if it is in this domain.}

Circuit:
  type: object
  properties:
    name: {type: string, examples: [acme]}
    a: {$ref: "#/components/schemas/CircuitEnd"}
    b: {$ref: "#/components/schemas/CircuitEnd"}
    mbps: {<<: *rate, description: "The rate asked for, each way, to the nearest kbit/s."}
    state: {$ref: "#/components/schemas/CircuitState"}
    reason: {type: [string, "null"], description: "Why it is not `up`, for people. Its wording may change."}
    reserved_mbps: {<<: *rate, description: What its paths hold for it now.}
    paths:
      type: array
      description: Inside this domain. The widest first.
      items:
        type: object
        properties:
          links: {<<: *links, description: In order from `a`. Empty if both ends are on one switch.}
          mbps: *rate
    at_home: {type: boolean, description: "It is on its home path, where it returns after a repair."}
    protected: {type: boolean, description: The switches can wrap it round any one link of its paths.}
    domains:
      type: array
      description: Those that it crosses, from its source on. Empty if it is local, or has no route.
      items: *domain
    borders:
      type: array
      description: The border links that it crosses. Of another domain's circuit, only this domain's.
      items: &border {$ref: "#/components/schemas/BorderId"}
    source:
      description: >-
        Null unless it belongs to another domain. Then its name is `SOURCE~NAME`,
        and `a` and `b` are where it enters and leaves this one.
      anyOf: [*domain, *none]

Peer:
  type: object
  properties:
    name: *domain
    url: {type: string, description: "Of the controller that last took our messages, or else the first."}
    urls: {type: array, description: Of all its controllers' APIs., items: {type: string}}
    state: {type: string, enum: [up, silent], description: Whether its controller has been heard of late.}
    error: {type: [string, "null"], description: "Why our last messages did not reach it, for people."}
    circuits: {<<: *count, description: On its border links.}
    borders:
      type: array
      items:
        type: object
        properties:
          id: *border
          end: {$ref: "#/components/schemas/End"}
          up: {type: boolean}
          mbps: *rate
          reserved_mbps: *rate
          spare_mbps: *rate

Event:
  type: object
  description: >-
    An event that changed a tree has `tree`, `link`, `opened`, `tieset`, `class`, `messages` and `steps`.
    A failure gives one for each tree that held the link, all with the same `time`.
  required: [id, time, kind, level, text]
  properties:
    id: {type: integer, minimum: 1, description: "Rises with each event, across restarts too."}
    time: {type: number, description: Seconds since 1970.}
    kind: {$ref: "#/components/schemas/EventKind"}
    level: {type: string, enum: [info, warning, error]}
    text: {type: string, description: For people. Its wording may change.}
    link: *link
    switch: *dpid
    circuits: {type: array, description: The names of those concerned., items: {type: string}}
    ms: {type: number, description: How long they took to reach their new paths.}
    tree: *tree
    opened: &opened
      description: The link that takes its place; null if there is no way round.
      anyOf: [*link, *none]
    tieset: &ring {anyOf: [{$ref: "#/components/schemas/TieSet"}, *none]}
    class: &class {$ref: "#/components/schemas/FailureClass"}
    messages: {type: object, description: How many of each the agents sent., additionalProperties: *count}
    steps:
      type: array
      description: Those reached so far.
      items:
        type: object
        properties:
          name: {type: string, enum: [detected, ClosePort, OpenPort, Update, committed, protected]}
          ms: {type: number, description: Milliseconds after `time`.}

EventStream:
  type: object
  description: One server-sent event.
  properties:
    id: {type: string, pattern: "^[0-9]+$", description: "The greatest id so far, for Last-Event-ID."}
    data:
      type: string
      contentMediaType: application/json
      contentSchema: {$ref: "#/components/schemas/Event"}

WhatIf:
  type: object
  properties:
    recoveries:
      type: array
      description: One for each tree link that would fail, in each tree that holds it.
      items:
        type: object
        properties:
          tree: *tree
          link: *link
          opened: *opened
          tieset: *ring
          class: *class
          wrapped: {type: boolean, description: The switches would heal it without the controller.}
    partitions: *count
    cut_off: {<<: *dpids, description: Switches that would lose the main part of their partition.}
    hosts_cut_off: *count
    unprotected_links: {<<: *links, description: Tree links that would be left with no way round.}
    circuits:
      type: array
      description: Those that would lose a path or an end in this domain, by name.
      items:
        type: object
        properties:
          name: {type: string}
          mbps: {<<: *rate, description: What its paths hold now.}
          lost_mbps: {<<: *rate, description: How much of that could not be restored.}
    lost_mbps: {<<: *rate, description: Of all those circuits together.}

Access:
  type: object
  properties:
    may_change: {type: boolean}

Health:
  type: object
  properties:
    status: {type: string, enum: [ok]}

Metrics: {type: string, description: Prometheus's text format.}

Problem:
  type: object
  description: An error, as in RFC 9457.
  required: [type, title, status, detail]
  properties:
    type: {type: string, enum: ["about:blank"]}
    title: {type: string}
    status: {type: integer, minimum: 300, maximum: 599}
    detail: {type: string, description: The cause.}
    leader: {type: string, description: "With 307, the URL of the leader's API."}
