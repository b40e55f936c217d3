-- Runs one write under a workspace's settings. Without a command, it only
-- settles the keys of the write before it.
-- KEYS: those written. ARGV: index, max_keys, glob, a rule for each key, the command.
-- A rule is "+" if the write may create the key, "!" if enforced, and milliseconds.
local index, most, first = ARGV[1], tonumber(ARGV[2]), #KEYS + 4
local call = redis.call

local function note(key)
  local at = call('PEXPIRETIME', key)
  if at == -2 then call('ZREM', index, key)
  else call('ZADD', index, at == -1 and 'inf' or at, key) end
end

-- The index has each key by its expiry time, and '' so that it is never empty.
-- It is made afresh each hour, which heals what eviction or an operator did.
if most > 0 and call('EXISTS', index) == 0 then
  call('ZADD', index, 'inf', '')
  call('EXPIRE', index, 3600)
  for _, key in ipairs(call('KEYS', ARGV[3])) do note(key) end
end

local before, added = {}, 0
for n, key in ipairs(KEYS) do
  if not before[key] then before[key] = call('PEXPIRETIME', key) end
  if before[key] == -2 and ARGV[n + 3]:sub(1, 1) == '+' then
    before[key] = -3
    added = added + 1
  end
end

local reply = 0
if ARGV[first] then
  if most > 0 and added > 0 and call('ZCARD', index) - 1 + added > most then
    local now = call('TIME')
    call('ZREMRANGEBYSCORE', index, 0, now[1] * 1000 + math.floor(now[2] / 1000) - 1)
    if call('ZCARD', index) - 1 + added > most then
      return {err = 'ERR max_keys reached: this database may have ' .. most .. ' keys. Delete some, or raise the setting.'}
    end
  end

  -- Only these answer with a double, which RESP2 would make a string.
  local name = ARGV[first]:lower()
  if name == 'zadd' or name == 'zincrby' then redis.setresp(3) end
  reply = redis.pcall(unpack(ARGV, first))
  redis.setresp(2)
  if type(reply) == 'table' and reply.err then return reply end

  -- Lua's numbers would round a large counter.
  if type(reply) == 'number' and math.abs(reply) >= 2 ^ 53 then
    reply = {ok = ':' .. (name == 'hincrby' and call('HGET', KEYS[1], ARGV[first + 2]) or call('GET', KEYS[1]))}
  end
end

for n, key in ipairs(KEYS) do
  local rule, at = ARGV[n + 3], call('PEXPIRETIME', key)
  local ms = rule:sub(3)
  local isOverruled = at >= 0 and rule:sub(2, 2) == '!'
    and (at ~= before[key] or call('PTTL', key) > tonumber(ms))
  if at == -1 or isOverruled then
    if ms == '0' then call('PERSIST', key) else call('PEXPIRE', key, ms) end
  end
  if most > 0 then note(key) end
end
return reply
