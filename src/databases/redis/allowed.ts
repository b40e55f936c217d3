const words = (text: string): ReadonlySet<string> =>
  new Set(text.trim().split(/\s+/));

/**
 * What a store's ACL user may run. It is a list, not a category, so that a
 * command of a newer Redis or of a module is refused until someone has read it.
 */
export const ALLOWED = words(`
  append decr decrby get getdel getex getrange getset incr incrby incrbyfloat lcs
  mget mset msetnx psetex set setex setnx setrange strlen substr
  bitcount bitfield bitfield_ro bitop bitpos getbit setbit pfadd pfcount pfmerge

  copy del dump exists expire expireat expiretime persist pexpire pexpireat
  pexpiretime pttl rename renamenx sort sort_ro touch ttl type unlink memory|usage
  object|encoding object|freq object|idletime object|refcount
  dbsize flushall flushdb keys randomkey scan

  hdel hexists hget hgetall hincrby hincrbyfloat hkeys hlen hmget hmset hrandfield
  hscan hset hsetnx hstrlen hvals hexpire hexpireat hexpiretime hgetdel hgetex
  hpersist hpexpire hpexpireat hpexpiretime hpttl hsetex httl

  blmove blmpop blpop brpop brpoplpush lindex linsert llen lmove lmpop lpop lpos
  lpush lpushx lrange lrem lset ltrim rpop rpoplpush rpush rpushx

  sadd scard sdiff sdiffstore sinter sintercard sinterstore sismember smembers
  smismember smove spop srandmember srem sscan sunion sunionstore

  bzmpop bzpopmax bzpopmin zadd zcard zcount zdiff zdiffstore zincrby zinter
  zintercard zinterstore zlexcount zmpop zmscore zpopmax zpopmin zrandmember zrange
  zrangebylex zrangebyscore zrangestore zrank zrem zremrangebylex zremrangebyrank
  zremrangebyscore zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore
  zunion zunionstore

  geoadd geodist geohash geopos georadius georadius_ro georadiusbymember
  georadiusbymember_ro geosearch geosearchstore

  xack xadd xautoclaim xclaim xdel xlen xpending xrange xread xreadgroup xrevrange
  xsetid xtrim xgroup|create xgroup|createconsumer xgroup|delconsumer xgroup|destroy
  xgroup|setid xinfo|consumers xinfo|groups xinfo|stream

  publish spublish subscribe psubscribe ssubscribe unsubscribe punsubscribe
  sunsubscribe pubsub|channels pubsub|numsub pubsub|shardchannels pubsub|shardnumsub

  discard exec multi unwatch watch
  auth echo hello info ping quit reset select time client|id client|getname
  client|setname command command|count command|docs command|info
`);

/** Allowed to clients, but Redis never sees them from a store's user. */
export const EMULATED = words(`
  dbsize flushall flushdb randomkey info client|getname client|setname
`);

/** Writes whose reply is a few bytes, whatever is stored. */
export const BRIEF_WRITES = words(`
  set setex psetex setnx mset incr incrby decr decrby del unlink expire pexpire
  hset hmset hdel hincrby lpush rpush sadd srem zadd zrem xadd
`);

/** Writes that Redis counts as needing memory, but that add no key. */
export const NEVER_CREATE = words("linsert lpushx lset rpushx xsetid");

/** Writes that need no memory, but may give a key another expiry time. */
export const CHANGE_EXPIRY = words(`
  expire expireat getex persist pexpire pexpireat rename renamenx
`);

const REASONS: [RegExp, string][] = [
  [
    /^(eval|fcall|script|function)/,
    "a script could list other tenants' keys and stall the server. Use MULTI and WATCH",
  ],
  [/^(move|swapdb)$/, "there is only database 0"],
  [/^restore/, "a damaged payload could crash the server that tenants share"],
  [/^client\|(tracking|caching)/, "client-side caching is not supported"],
];

export function whyNotAllowed(name: string): string {
  const [, reason = "tenants share this Redis server"] =
    REASONS.find(([names]) => names.test(name)) ?? [];
  return `NOPERM '${name}' is not available through starlogz: ${reason}.`;
}
