-- Does one key's adds and removes as LedgerOp.Do does. ledger_format.go packs
-- the request, and describes the value.
--
-- The reply is the value from before, if the caller has reads to answer or the
-- value cannot be used, and otherwise nil.
local key, request = KEYS[1], ARGV[1]
local unpack_bytes, sub, byte = struct.unpack, string.sub, string.byte

local HEADER, MEMBER = 'v1:', '>i8i8I4Bc0Bc0'
local TIME, EXPIRES, COUNT, NAME, DETAIL, PACKED = 1, 2, 3, 4, 5, 6
local READ, REMOVE = 114, 120 -- "r" and "x"

local now, clock, at = unpack_bytes('>i8i8', request)
local members, changed = {}, false

-- Fills members with those that have not expired, and returns whether the value
-- is sound. It raises an error if the value ends early.
local function decode(value)
  local header, size, from = unpack_bytes('>c3I4', value)
  if header ~= HEADER then
    return false
  end
  local previous, kept = math.huge, 0
  for _ = 1, size do
    local time, expires, count, name, detail, to = unpack_bytes(MEMBER, value, from)
    if time > previous or count == 0 or #name == 0 or #name > 64 then
      return false
    end
    if expires > now then
      kept = kept + 1
      members[kept] = {time, expires, count, name, detail, sub(value, from, to - 1)}
    end
    previous, from = time, to
  end
  changed = kept < size
  return from == #value + 1
end

-- Lua's own comparison of strings follows the server's locale.
local function is_newer(a, b)
  if a[TIME] ~= b[TIME] then
    return a[TIME] > b[TIME]
  end
  a, b = a[NAME], b[NAME]
  local i = 1
  while i <= #a and byte(a, i) == byte(b, i) do
    i = i + 1
  end
  return (byte(a, i) or -1) > (byte(b, i) or -1)
end

-- Of the members with the prefix, counted from the newest, drops first to last.
local function drop(prefix, first, last)
  local seen, kept, length = 0, 0, #prefix
  for i = 1, #members do
    local member, stays = members[i], true
    members[i] = nil
    if sub(member[NAME], 1, length) == prefix then
      seen = seen + 1
      stays = seen < first or seen > last
    end
    if stays then
      kept = kept + 1
      members[kept] = member
    else
      changed = true
    end
  end
end

local function guard_holds(prefix, at_least, after)
  if at_least < 1 or at_least > #members then
    return false
  end
  local found = 0
  for _, member in ipairs(members) do
    if member[TIME] > after and sub(member[NAME], 1, #prefix) == prefix then
      found = found + 1
    end
  end
  return found >= at_least
end

local function add(added)
  for i, stored in ipairs(members) do
    if stored[NAME] == added[NAME] then
      added[COUNT] = math.min(stored[COUNT] + 1, 2 ^ 31 - 1)
      added[EXPIRES] = math.max(stored[EXPIRES], added[EXPIRES])
      if stored[TIME] > added[TIME] then
        added[TIME], added[DETAIL] = stored[TIME], stored[DETAIL]
      end
      table.remove(members, i)
      break
    end
  end
  local name, detail = added[NAME], added[DETAIL]
  added[PACKED] = struct.pack(MEMBER, added[TIME], added[EXPIRES], added[COUNT], #name, name, #detail, detail)
  local place = 1
  while members[place] and is_newer(members[place], added) do
    place = place + 1
  end
  table.insert(members, place, added)
  changed = true
end

-- The value and its expiry are one command, so no refusal can part them.
local function save(bytes_before)
  if #members == 0 then
    redis.call('DEL', key)
    return
  end
  local parts, last = {struct.pack('>c3I4', HEADER, #members)}, clock + 1
  for i, member in ipairs(members) do
    parts[i + 1] = member[PACKED]
    if member[EXPIRES] > last then
      last = member[EXPIRES]
    end
  end
  local value, lifetime = table.concat(parts), string.format('%d', math.ceil((last - clock) / 1000))
  local reply = redis.pcall('SET', key, value, 'PX', lifetime)
  if not reply.err then
    return
  end
  -- A full server refuses even a SET that takes no more room, unless the script has
  -- written already. So it first writes what a full server allows.
  if #value <= bytes_before and string.find(reply.err, 'OOM ', 1, true) then
    redis.pcall('PEXPIRE', key, lifetime)
  end
  redis.call('SET', key, value, 'PX', lifetime)
end

local before = redis.pcall('GET', key)
if type(before) == 'table' then
  local kind = redis.call('TYPE', key).ok
  if kind == 'string' then
    return before
  end
  -- A key that is missing is empty, even to an account that may not run GET.
  before = kind ~= 'none' and ''
end
if before then
  local finished, sound = pcall(decode, before)
  if not (finished and sound) then
    local is_newer_format = sub(before, 1, #HEADER) ~= HEADER and string.find(before, '^v[1-9]%d*:')
    local starts_by_clearing = sub(request, at, at + 9) == struct.pack('>BBi8', REMOVE, 0, 0)
    if is_newer_format or not starts_by_clearing then
      return before
    end
    before, members, changed = false, {}, true
  end
end

local has_reads = false
while at <= #request do
  local kind = byte(request, at)
  if kind == READ then
    has_reads, at = true, at + 1
  elseif kind == REMOVE then
    local prefix, limit
    prefix, limit, at = unpack_bytes('>Bc0i8', request, at + 1)
    drop(prefix, 1, limit == 0 and math.huge or limit)
  else
    local prefix, limit, guarded, at_least, after, time, expires, name, detail
    prefix, limit, guarded, at_least, after, at = unpack_bytes('>Bc0i8Bc0i8i8', request, at + 1)
    time, expires, name, detail, at = unpack_bytes('>i8i8Bc0Bc0', request, at)
    if not guard_holds(guarded, at_least, after) then
      add({time, expires, 1, name, detail, ''})
      if #members > limit then
        drop(prefix, limit + 1, math.huge)
      end
    end
  end
end
if changed then
  save(before and #before or 0)
end
return has_reads and before
