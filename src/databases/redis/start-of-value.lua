-- Returns a key's type and the start of its value, so that little leaves Redis however large that is.
-- ARGV: the most elements, and the most bytes of each.
local key, most, longest = KEYS[1], ARGV[1], tonumber(ARGV[2])
local call = redis.call
local kind = call('TYPE', key).ok

local parts = {}
if kind == 'string' then parts = {call('GETRANGE', key, 0, longest)}
elseif kind == 'hash' then parts = call('HSCAN', key, 0, 'COUNT', most)[2]
elseif kind == 'set' then parts = call('SSCAN', key, 0, 'COUNT', most)[2]
elseif kind == 'list' then parts = call('LRANGE', key, 0, most)
elseif kind == 'zset' then parts = call('ZRANGE', key, 0, most)
elseif kind == 'stream' then
  for n, entry in ipairs(call('XREVRANGE', key, '+', '-', 'COUNT', most)) do
    parts[n] = table.concat(entry[2], ' ')
  end
else return false end

if kind ~= 'hash' then parts = {'value', table.concat(parts, '\n')} end
for n, part in ipairs(parts) do parts[n] = part:sub(1, longest + 1) end
return {kind, parts}
