-- One user's history is a sorted set: each address, scored by its latest time
-- in microseconds, and the member "version", scored by minus the format version.
--
-- The reply is "1" when the work is done. Otherwise nothing was changed, and it
-- is the newer version that was found, or empty for a corrupt record.
local key, command = KEYS[1], ARGV[1]

local kind = redis.call('TYPE', key).ok
local version = kind == 'zset' and tonumber(redis.call('ZSCORE', key, 'version'))
if version and version < -1 then
  return tostring(-version)
end
if command == 'forget' then
  redis.call('DEL', key)
  return '1'
end
if kind ~= 'none' and (version ~= -1 or redis.call('ZRANK', key, 'version') ~= 0) then
  return ''
end

-- Times stay strings on their way to Redis, since Lua prints only 14 digits.
local address, time, cutoff, depth = ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
local stored = tonumber(redis.call('ZSCORE', key, address))
if tonumber(time) < 0 or tonumber(time) <= tonumber(cutoff) or stored and stored >= tonumber(time) then
  return '1'
end

-- A script that fails is not undone, so nothing is written until the expiry is
-- sure to follow. Redis 6 cannot be asked, but can be tried on a missing key.
if redis.acl_check_cmd then
  if not redis.acl_check_cmd('PEXPIRE', key, '1') then
    return redis.error_reply('NOPERM this account may not run PEXPIRE')
  end
elseif kind == 'none' then
  redis.call('ZADD', key, 'XX', 0, 'x') -- first, since a script that has begun to write is let past maxmemory
  redis.call('PEXPIRE', key, '1')
end
local latest = tonumber(redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]) or 0
local lifetime = math.min(math.max(latest, tonumber(time)), 2 ^ 53) - tonumber(cutoff)

redis.call('ZADD', key, -1, 'version', time, address)
redis.call('PEXPIRE', key, string.format('%.0f', math.ceil(lifetime / 1000)))
redis.call('ZREMRANGEBYSCORE', key, 0, cutoff)
redis.call('ZREMRANGEBYRANK', key, 1, -depth - 1)
return '1'
