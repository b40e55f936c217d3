import fc from "fast-check";

/** Commands whose replies come in the order of a hash table. */
export const UNORDERED = new Set([
  "KEYS",
  "SMEMBERS",
  "SINTER",
  "SUNION",
  "SDIFF",
]);

/** Mostly a key of the family's own type, sometimes any. */
const keyOf = (type) =>
  fc.oneof(
    {
      weight: 12,
      arbitrary: fc.constantFrom(`${type}1`, `${type}2`, `${type}\xff\r\n*`),
    },
    fc.constantFrom("s1", "l1", "h1", "z1", "", "STORE", "streams", "[a]?"),
  );

const BLANKS = {
  ...Object.fromEntries([..."slhtzxgp"].map((type) => [type, keyOf(type)])),
  k: fc.oneof(...[..."slhtzx"].map(keyOf)),
  v: fc.constantFrom(
    "a",
    "b",
    "",
    "7",
    "-3",
    "\x00\xfe\r\n$1",
    "s1",
    "y".repeat(70),
    "9007199254740993",
  ),
  n: fc.integer({ min: -3, max: 5 }).map(String),
  c: fc.constantFrom("1", "2", "3"),
  f: fc.constantFrom("1.5", "-2", "0.1", "3e2", "inf"),
  d: fc.constantFrom("LEFT", "RIGHT"),
  m: fc.constantFrom("MIN", "MAX"),
  i: fc.nat(40).map((n) => `${n}-1`),
  e: fc.nat(9).map((n) => `${9_000_000_000 + n}`),
  w: fc.constantFrom("g", "streams"),
  q: fc.constantFrom("*", "s*", "?1", "[hl]*", "*\\*", "", "[^s]2"),
};

/** A word of one small letter is a blank. */
const TEMPLATES = `
  SET s v, SET s v NX, SET s v XX GET, SET s v EXAT e, SET s v KEEPTTL, GET s, GETDEL s, GETSET s v
  GETEX s PERSIST, SETNX s v, MSET s v s v, MSET s v s, MSETNX s v s v, MGET s k s, APPEND s v, STRLEN s
  INCR s, DECR s, INCRBY s v, DECRBY s n, INCRBYFLOAT s f, GETRANGE s n n, SETRANGE s c v, LCS s s
  SETBIT s c 1, GETBIT s c, BITCOUNT s, BITPOS s 1, BITOP XOR s s s, BITFIELD s OVERFLOW FAIL INCRBY u2 0 c GET u4 0
  PFADD p v v, PFCOUNT p p, PFMERGE p p
  DEL k k, UNLINK k, EXISTS k k, TOUCH k k, TYPE k, RENAME s s, RENAME k k, RENAMENX l l, COPY h h, COPY z z REPLACE
  EXPIREAT k e, PEXPIREAT k 1, EXPIRETIME k, PERSIST k, KEYS q, DBSIZE, OBJECT ENCODING l, DUMP l
  SORT l ALPHA, SORT l ALPHA DESC LIMIT 0 c STORE l, SORT l BY nosort, SORT_RO l ALPHA, SORT l ALPHA STORE l STORE l
  HSET h v v, HSETNX h v v, HMSET h v v v v, HGET h v, HMGET h v v, HDEL h v, HLEN h, HEXISTS h v
  HINCRBY h v v, HINCRBYFLOAT h v 0.5, HSTRLEN h v, HSET short c c, HGETALL short, HKEYS short, HVALS short, HSCAN short 0
  LPUSH l v v, RPUSH l v v v, LPUSHX l v, RPUSHX l v, LPOP l, RPOP l c, LLEN l, LRANGE l n n, LINDEX l n, LSET l n v
  LREM l n v, LTRIM l 0 c, LINSERT l BEFORE v v, LPOS l v, LMOVE l l d d, RPOPLPUSH l l, LMPOP 2 l l d COUNT c, LMPOP n l d
  SADD t v v, SREM t v, SCARD t, SISMEMBER t v, SMISMEMBER t v v, SMEMBERS t, SMOVE t t v, SINTER t t, SUNION t t
  SDIFF t t, SINTERSTORE t t t, SUNIONSTORE t t t, SDIFFSTORE t t t, SINTERCARD 2 t t LIMIT c
  ZADD z f v f v, ZADD z XX INCR f v, ZINCRBY z f v, ZREM z v, ZCARD z, ZSCORE z v, ZMSCORE z v v, ZRANK z v, ZCOUNT z n f
  ZRANGE z n n WITHSCORES, ZREVRANGE z 0 n, ZRANGEBYSCORE z n f, ZRANGESTORE z z 0 n, ZPOPMIN z, ZPOPMAX z c
  ZMPOP 2 z z m, ZUNION 2 z z WITHSCORES, ZINTER 2 z z, ZDIFF 2 z z, ZUNIONSTORE z 2 z z WEIGHTS c c
  ZINTERSTORE z 2 z z, ZDIFFSTORE z 2 z z, ZINTERCARD 2 z z, ZREMRANGEBYRANK z n n
  GEOADD g c c v, GEODIST g v v, GEOPOS g v, GEOHASH g v, GEOSEARCH g FROMLONLAT 1 1 BYRADIUS 200 km ASC
  GEOSEARCHSTORE g g FROMLONLAT 1 1 BYRADIUS 200 km, GEORADIUS g 1 1 200 km STORE g, GEORADIUS g 1 1 200 km STORE g STORE g
  GEORADIUSBYMEMBER g v 200 km STOREDIST g
  XADD x i v v, XLEN x, XRANGE x - +, XREVRANGE x + - COUNT c, XDEL x i, XTRIM x MAXLEN c, XREAD COUNT c STREAMS x x 0 0
  XGROUP CREATE x w 0 MKSTREAM, XGROUP DESTROY x w, XREADGROUP GROUP w w STREAMS x >, XREADGROUP GROUP w w COUNT c STREAMS x x 0 0
  XACK x w i, XPENDING x w, XINFO GROUPS x
  PING, PING v, ECHO v, WATCH k k, UNWATCH, PUBLISH v v, PUBSUB NUMSUB v v, GET, HSET h`;

const commands = TEMPLATES.trim()
  .split(/\s*[,\n]\s*/)
  .map((template) =>
    fc.tuple(
      ...template.split(" ").map((word) => BLANKS[word] ?? fc.constant(word)),
    ),
  );

export const randomCommand = fc.oneof(
  ...commands.map((arbitrary) => ({ arbitrary, weight: 4 })),
  fc.constant(["FLUSHDB"]),
);
