-- Shows hopkit's LS and DV messages in Wireshark, with the fields that pcapdv has.
-- Copy it into the personal Lua plugins folder, or run: tshark -X lua_script:hopkit.lua

local HEADER_LEN = 25
local TLV = {
  sender = 1, receiver = 2, signature = 3, router = 4, prefix = 5, via = 6, path = 7,
  metric = 8, hello = 9, advertisement = 10, ack = 11, link = 12, lost = 13,
}
local LS_TYPES = { "hello", "update", "acknowledgement" }
local METRICS = { [0] = "sum", "hops", "widest" }
local STATUS = { [0] = "bad", "good" }

-- protocol makes one, with the fields that the two share and some more. Each is
-- a type, a name, a label and whatever else ProtoField takes.
local function protocol(name, title, more)
  local p, f = Proto(name, title), {}
  local shared = {
    { "uint16", "length", "Length" },
    { "uint16", "checksum", "Checksum", base.HEX },
    { "uint8", "checksum.status", "Checksum status", base.DEC, STATUS },
    { "uint64", "seq", "Sequence number" },
    { "uint32", "interval", "Interval, in milliseconds" },
    { "uint32", "timeout", "Timeout, in milliseconds" },
    { "bool", "heard", "The sender hears the receiver", 8, nil, 0x01 },
    { "string", "sender", "Sender", base.UNICODE },
    { "string", "receiver", "Receiver", base.UNICODE },
    { "uint16", "key_id", "Key ID", base.HEX },
    { "bytes", "hmac", "HMAC" },
    { "uint8", "metric", "Metric", base.DEC, METRICS },
    { "string", "dest", "Destination", base.UNICODE },
    { "uint32", "cost", "Cost" },
    { "string", "via", "Next hop", base.UNICODE },
    { "uint32", "as", "AS" },
  }
  for _, list in ipairs { shared, more } do
    for _, d in ipairs(list) do
      f[d[2]] = ProtoField[d[1]](name .. "." .. d[2], d[3], d[4], d[5], d[6])
      p.fields[#p.fields + 1] = f[d[2]]
    end
  end
  return p, f
end

-- tlvs yields the type and the value of each TLV in a range. An empty value is nil.
local function tlvs(range, at)
  return function()
    if at >= range:len() then return end
    local kind, length = range(at, 1):uint(), range(at + 1, 2):uint()
    at = at + 3 + length
    return kind, length > 0 and range(at - length, length) or nil
  end
end

local function text(range) return range:string(ENC_UTF_8) end
local function add_text(tree, field, range) tree:add(field, range, text(range)) end

local function prefix(value)
  local size = value(4, 1):uint() == 4 and 4 or 16
  local bytes = ByteArray.new()
  if value:len() > 6 then bytes:append(value(6):bytes()) end
  bytes:set_size(size)
  local address = bytes:tvb("Prefix")()
  return tostring(size == 4 and address:ipv4() or address:ipv6()) .. "/" .. value(5, 1):uint()
end

-- entries returns a function that takes TLVs, and shows those that make up entries.
local function entries(tree, f)
  local via, path
  return function(kind, value)
    if kind == TLV.via then
      via = value
    elseif kind == TLV.path then
      path = value
    elseif kind == TLV.metric then
      tree:add(f.metric, value(0, 1))
    elseif kind == TLV.router or kind == TLV.prefix then
      local destination = kind == TLV.router and text(value(4)) or prefix(value)
      local entry = tree:add(value, destination .. " at " .. value(0, 4):uint())
      entry:add(f.dest, value(4), destination)
      entry:add(f.cost, value(0, 4))
      if via then add_text(entry, f.via, via) end
      for at = 0, (path and path:len() or 0) - 4, 4 do entry:add(f.as, path(at, 4)) end
    end
  end
end

local function intact(message)
  local bytes, sum = message:bytes(), 0
  for i = 0, bytes:len() - 1 do sum = sum + bytes:get_index(i) * (i % 2 == 0 and 256 or 1) end
  return sum % 0xffff == 0
end

-- dissect shows what the protocols share. It gives the other TLVs to the function
-- that body returns.
local function dissect(p, f, tvb, pinfo, root, body)
  if tvb:len() < HEADER_LEN or tvb(0, 2):string() ~= p.name or tvb(2, 1):uint() ~= 1 then return 0 end
  local message = tvb(0, tvb(4, 2):uint())
  local tree = root:add(p, message)
  tree:add(f.length, tvb(4, 2))
  tree:add(f.checksum, tvb(6, 2))
  tree:add(f["checksum.status"], intact(message) and 1 or 0):set_generated()
  tree:add(f.seq, tvb(8, 8))
  tree:add(f.interval, tvb(16, 4))
  tree:add(f.timeout, tvb(20, 4))
  tree:add(f.heard, tvb(24, 1))
  local info, visit = body(tree)
  for kind, value in tlvs(message, HEADER_LEN) do
    if kind == TLV.sender then
      add_text(tree, f.sender, value)
      info = info .. " from " .. text(value)
    elseif kind == TLV.receiver then
      add_text(tree, f.receiver, value)
      info = info .. " to " .. text(value)
    elseif kind == TLV.signature then
      tree:add(f.key_id, value(0, 2))
      tree:add(f.hmac, value(2, 16))
    else
      visit(kind, value)
    end
  end
  pinfo.cols.protocol, pinfo.cols.info = p.name, info
  return message:len()
end

local ls, lsf = protocol("ls", "hopkit link state", {
  { "uint8", "type", "Type", base.DEC, LS_TYPES },
  { "uint32", "hello.generation", "Generation" },
  { "uint32", "hello.stamp", "Timestamp" },
  { "uint32", "hello.echo", "Echoed timestamp" },
  { "uint32", "hello.held", "Held for, in microseconds" },
  { "string", "advert.origin", "Origin", base.UNICODE },
  { "uint16", "advert.part", "Part" },
  { "uint32", "advert.seq", "Sequence number" },
  { "uint16", "advert.lifetime", "Lifetime left, in seconds" },
  { "uint16", "advert.parts", "Parts" },
  { "string", "ack.origin", "Origin", base.UNICODE },
  { "uint16", "ack.part", "Part" },
  { "uint32", "ack.seq", "Sequence number" },
  { "uint32", "ack.digest", "Digest", base.HEX },
})

local function advertisement(parent, value)
  local origin = value(9, value(8, 1):uint())
  local tree, body = parent:add(value, "Advertisement of " .. text(origin)), 9 + origin:len()
  add_text(tree, lsf["advert.origin"], origin)
  tree:add(lsf["advert.part"], value(6, 2))
  tree:add(lsf["advert.seq"], value(0, 4))
  tree:add(lsf["advert.lifetime"], value(4, 2))
  tree:add(lsf["advert.parts"], value(body, 2))
  local entry = entries(tree, lsf)
  for kind, inner in tlvs(value, body + 2) do entry(kind, inner) end
end

function ls.dissector(tvb, pinfo, root)
  return dissect(ls, lsf, tvb, pinfo, root, function(tree)
    tree:add(lsf.type, tvb(3, 1))
    return LS_TYPES[tvb(3, 1):uint()] or "unknown type", function(kind, value)
      if kind == TLV.hello then
        for i, name in ipairs { "generation", "stamp", "echo", "held" } do
          tree:add(lsf["hello." .. name], value(4 * (i - 1), 4))
        end
      elseif kind == TLV.advertisement then
        advertisement(tree, value)
      elseif kind == TLV.ack then
        local ack = tree:add(value, "Acknowledgement for " .. text(value(10)))
        add_text(ack, lsf["ack.origin"], value(10))
        ack:add(lsf["ack.part"], value(8, 2))
        ack:add(lsf["ack.seq"], value(0, 4))
        ack:add(lsf["ack.digest"], value(4, 4))
      end
    end
  end)
end

local dv, dvf = protocol("dv", "hopkit distance vector", {
  { "bool", "request", "Asks for the whole vector", 8, nil, 0x02 },
  { "bool", "whole", "Part of the whole vector", 8, nil, 0x04 },
  { "bool", "first", "Its first part", 8, nil, 0x08 },
  { "bool", "last", "Its last part", 8, nil, 0x10 },
  { "bool", "periodic", "Periodic", 8, nil, 0x20 },
  { "uint32", "link_cost", "Cost of the link" },
  { "uint32", "infinity", "Infinity" },
  { "uint16", "neighbours", "Neighbours" },
  { "string", "lost", "Lost neighbour", base.UNICODE },
})

function dv.dissector(tvb, pinfo, root)
  return dissect(dv, dvf, tvb, pinfo, root, function(tree)
    for _, flag in ipairs { "request", "whole", "first", "last", "periodic" } do tree:add(dvf[flag], tvb(24, 1)) end
    local entry = entries(tree, dvf)
    return tvb(24, 1):bitfield(5) == 1 and "vector" or "triggered update", function(kind, value)
      if kind == TLV.link then
        tree:add(dvf.link_cost, value(0, 4))
        tree:add(dvf.infinity, value(4, 4))
        tree:add(dvf.neighbours, value(8, 2))
      elseif kind == TLV.lost then
        add_text(tree, dvf.lost, value)
      else
        entry(kind, value)
      end
    end
  end)
end

DissectorTable.get("udp.port"):add(17494, dv)
DissectorTable.get("udp.port"):add(17495, ls)
