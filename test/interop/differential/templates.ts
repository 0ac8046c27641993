/*
 * One line for each shape of command:
 *
 *     $name      a value from values.ts          @name      the same, but one value throughout the line
 *     [ ... ]    optional                        { ... }    one to four times
 *     #{ ... }   the same, after its count       ( a | b )  one of these
 *     ;          separates commands
 *
 * A line that starts with "!" is never damaged, because a wrong word could make it depend on the clock or run for
 * ever. One that starts with "~" could block, so it always runs in a transaction. A command that leaves something to
 * chance or to the clock is followed by one that settles it.
 */
const CONDITION = "[ ( NX | XX | GT | LT ) ]";
const AT = "EXAT $second | PXAT $millisecond";
const AFTER = "( EX | PX ) $duration";
const SIDE = "( LEFT | RIGHT )";
const LIMIT = "[ LIMIT $index $index ]";
const SCAN = "0 COUNT 100000 [ MATCH $pattern ]";
const COMBINE = "2 $anyset $anyset [ WEIGHTS $float $float ] [ AGGREGATE ( SUM | MIN | MAX ) ]";
const RANGE = `( $index $index [ REV ] | $scoreBound $scoreBound BYSCORE [ REV ] ${LIMIT} )`;
const TRIM = "( MAXLEN [ ( = | ~ ) ] $count | MINID [ ( = | ~ ) ] $id ) [ LIMIT $count ]";
const CENTRE = "( FROMMEMBER $word | FROMLONLAT $place )";
const SHAPE = "( BYRADIUS $distance $unit | BYBOX $distance $distance $unit )";
const WITH = "[ WITHDIST ] [ WITHCOORD ] [ WITHHASH ]";
const ORDER = "[ ( ASC | DESC ) ] [ COUNT $count [ ANY ] ]";
const SORTED = "[ { GET ( # | weight* | hash*->b | x ) } ] [ DESC ]";
const FIELD_SETTLED = "HTTL @hash FIELDS 1 @field ; HPEXPIREAT @hash $far FIELDS 1 @field";

const FAMILIES = {
  strings: `
    SET @str $element [ ( NX | XX ) ] [ GET ] [ ( ${AT} | KEEPTTL ) ] ; EXISTS @str
    ! SET @str $element ${AFTER} ; TTL @str ; PEXPIREAT @str $far
    ! ( SETEX | PSETEX ) @str $duration $element ; PTTL @str ; PEXPIREAT @str $far
    ! GETEX @str ${AFTER} ; TTL @str ; PEXPIREAT @str $far
    GETEX $str [ ( ${AT} | PERSIST ) ]
    ( GET | GETDEL | STRLEN ) $str
    ( GETSET | SETNX | APPEND ) $str $element
    ( MSET | MSETNX ) { $str $element }
    MGET { $key }
    ( GETRANGE | SUBSTR ) $str $index $index
    SETRANGE $str $offset $word
    ! MSET str0 $token str1 $token ; LCS str0 str1 [ LEN ] [ IDX ] [ MINMATCHLEN $count ] [ WITHMATCHLEN ]
    SET $num ( $int | $float )
    ( INCR | DECR ) $num
    ( INCRBY | DECRBY ) $num $int
    INCRBYFLOAT $num $float`,
  bitmaps: `
    SETBIT $bits $offset ( 0 | 1 | 1 )
    GETBIT $bits $offset
    BITCOUNT $bits [ $index $index [ ( BYTE | BIT ) ] ]
    BITPOS $bits ( 0 | 1 ) [ $index [ $index [ ( BYTE | BIT ) ] ] ]
    BITOP ( AND | OR | XOR | NOT ) $bits { $bits }
    BITFIELD $bits { [ OVERFLOW ( WRAP | SAT | FAIL ) ] ( GET $bitType $bitOffset | ( SET | INCRBY ) $bitType $bitOffset $int ) }
    BITFIELD_RO $bits { GET $bitType $bitOffset }`,
  keys: `
    ( DEL | UNLINK ) $key [ $key ]
    ( EXISTS | TOUCH ) { $key }
    ( TYPE | TTL | PTTL | EXPIRETIME | PEXPIRETIME | PERSIST ) $key
    ( EXPIREAT $key $second | PEXPIREAT $key $millisecond ) ${CONDITION}
    ! ( EXPIRE | PEXPIRE ) @key $duration ${CONDITION} ; TTL @key ; PEXPIREAT @key $far
    ( RENAME | RENAMENX ) ( $list $list | $hash $hash | $set $set | $stream $stream | $str $str | $zset $zset )
    COPY ( $list $list | $hash $hash | $set $set | $stream $stream | $geo $geo | $hll $hll ) [ DB $db ] [ REPLACE ]
    ( MOVE $key $db | SWAPDB $db $db | SELECT $db | DBSIZE )
    ( KEYS $pattern | RANDOMKEY )
    ! SCAN ${SCAN} [ TYPE ( string | hash | list ) ]`,
  lists: `
    ( LPUSH | RPUSH ) $list { $element }
    ( LPUSH | RPUSH ) $list { $element $element $element }
    ( LPUSHX | RPUSHX ) $list { $element }
    ( LPOP | RPOP ) $list [ $count ]
    ( LLEN $list | LINDEX $list $index )
    ( LRANGE | LRANGE | LTRIM ) $list $index $index
    LSET $list $index $element
    LINSERT $list ( BEFORE | AFTER ) $element $element
    LREM $list $index $element
    LPOS $list $element [ RANK $index ] [ COUNT $count ] [ MAXLEN $count ]
    ( LMOVE $list $list ${SIDE} ${SIDE} | RPOPLPUSH $list $list )
    LMPOP #{ $list } ${SIDE} [ COUNT $count ]
    ~ ( ( BLPOP | BRPOP ) { $list } $timeout | BLMPOP $timeout #{ $list } ${SIDE} [ COUNT $count ] )
    ~ ( BLMOVE $list $list ${SIDE} ${SIDE} | BRPOPLPUSH $list $list ) $timeout`,
  hashes: `
    ( HSET | HSET | HMSET ) $hash { $field $element }
    HSETNX $hash $field $element
    ( HGET | HEXISTS | HSTRLEN ) $hash $field
    ( HMGET | HDEL ) $hash { $field }
    ( HLEN | HKEYS | HVALS | HGETALL ) $hash
    HINCRBY $hash $field $int
    HINCRBYFLOAT $hash $field $float
    ! HRANDFIELD $hash [ ( $count | -3 ) [ WITHVALUES ] ]
    ! HSCAN $hash ${SCAN} [ NOVALUES ]
    ( HEXPIREAT $hash $second | HPEXPIREAT $hash $millisecond ) ${CONDITION} FIELDS #{ $field }
    ! ( HEXPIRE | HPEXPIRE ) @hash $duration ${CONDITION} FIELDS 1 @field ; ${FIELD_SETTLED}
    ( HTTL | HPTTL | HEXPIRETIME | HPEXPIRETIME | HPERSIST | HGETDEL ) $hash FIELDS #{ $field }
    HGETEX $hash [ ( ${AT} | PERSIST ) ] FIELDS #{ $field }
    HSETEX $hash [ ( FNX | FXX ) ] [ ( ${AT} | KEEPTTL ) ] FIELDS #{ $field $element }
    ! ( HGETEX @hash ${AFTER} FIELDS 1 @field | HSETEX @hash ${AFTER} FIELDS 1 @field $element ) ; ${FIELD_SETTLED}`,
  sets: `
    SADD $set { $member }
    SADD $set { $int $int }
    ( SREM | SMISMEMBER ) $set { $member }
    SISMEMBER $set $member
    ( SCARD | SMEMBERS ) $set
    SMOVE $set $set $member
    ( SINTER | SUNION | SDIFF ) { $set }
    ( SINTERSTORE | SUNIONSTORE | SDIFFSTORE ) $set { $set }
    SINTERCARD #{ $set } [ LIMIT $count ]
    ! SRANDMEMBER $set [ ( $count | -3 ) ]
    ! COPY $set spare ; SPOP spare [ $count ] ; SCARD spare ; DEL spare
    ! SSCAN $set ${SCAN}`,
  sortedSets: `
    ZADD $zset { $float $member }
    ZADD $zset [ ( NX | XX ) ] [ ( GT | LT ) ] [ CH ] [ INCR ] $float $member [ $float $member ]
    ZINCRBY $zset $float $member
    ( ZREM | ZMSCORE ) $zset { $member }
    ( ZCARD $zset | ZSCORE $zset $member | ( ZRANK | ZREVRANK ) $zset $member [ WITHSCORE ] )
    ( ZCOUNT | ZCOUNT | ZREMRANGEBYSCORE ) $zset $scoreBound $scoreBound
    ( ZREVRANGE $zset $index $index [ WITHSCORES ] | ZREMRANGEBYRANK $zset $index $index )
    ZRANGE $zset ${RANGE} [ WITHSCORES ]
    ZRANGESTORE $zset $zset ${RANGE}
    ( ZRANGEBYSCORE | ZREVRANGEBYSCORE ) $zset $scoreBound $scoreBound [ WITHSCORES ] ${LIMIT}
    ( ZPOPMIN | ZPOPMAX ) $zset [ $count ]
    ZMPOP #{ $zset } ( MIN | MAX ) [ COUNT $count ]
    ~ ( ( BZPOPMIN | BZPOPMAX ) { $zset } $timeout | BZMPOP $timeout #{ $zset } ( MIN | MAX ) [ COUNT $count ] )
    ( ( ZUNION | ZINTER ) ${COMBINE} | ZDIFF #{ $anyset } ) [ WITHSCORES ]
    ( ( ZUNIONSTORE | ZINTERSTORE ) $zset ${COMBINE} | ZDIFFSTORE $zset #{ $anyset } )
    ZINTERCARD #{ $anyset } [ LIMIT $count ]
    ! ZRANDMEMBER $zset [ ( $count | -3 ) [ WITHSCORES ] ]
    ! ZSCAN $zset ${SCAN}
    ! ZADD letters { 0 $word }
    ! ( ZLEXCOUNT | ZREMRANGEBYLEX ) letters $lexBound $lexBound
    ! ( ( ZRANGEBYLEX | ZREVRANGEBYLEX ) letters $lexBound $lexBound | ZRANGE letters $lexBound $lexBound BYLEX [ REV ] ) ${LIMIT}`,
  geo: `
    GEOADD $geo [ ( NX | XX ) ] [ CH ] { $place $word }
    ( GEOPOS | GEOHASH ) $geo { $word }
    GEODIST $geo $word $word [ $unit ]
    GEOSEARCH $geo ${CENTRE} ${SHAPE} ${ORDER} ${WITH}
    GEOSEARCHSTORE $geo $geo ${CENTRE} ${SHAPE} ${ORDER}
    ( GEORADIUS | GEORADIUS_RO ) $geo $place $distance $unit ${ORDER} ( ${WITH} | STORE $geo )
    ( GEORADIUSBYMEMBER | GEORADIUSBYMEMBER_RO ) $geo $word $distance $unit ${ORDER} ${WITH}`,
  streams: `
    XADD $stream [ NOMKSTREAM ] $newId { $field $element }
    XADD $stream [ ${TRIM} ] $newId a $element
    ( XLEN $stream | XDEL $stream { $id } | XTRIM $stream ${TRIM} )
    ( XRANGE | XREVRANGE ) $stream $idBound $idBound [ COUNT $count ]
    XREAD [ COUNT $count ] STREAMS ( $stream ( $id | $ | + ) | $stream $stream $id $id )
    XSETID $stream $id [ ENTRIESADDED $offset ] [ MAXDELETEDID $id ]
    XGROUP ( CREATE $stream $group ( $id | 0 | $ ) [ MKSTREAM ] | SETID $stream $group ( $id | $ ) ) [ ENTRIESREAD $count ]
    XGROUP ( DESTROY $stream $group | ( CREATECONSUMER | DELCONSUMER ) $stream $group $consumer )
    XREADGROUP GROUP $group $consumer [ COUNT $count ] [ NOACK ] STREAMS $stream ( > | > | $id )
    ~ ( XREAD | XREADGROUP GROUP $group $consumer ) BLOCK $count STREAMS $stream ( > | $ | $id )
    XACK $stream $group { $id }
    XPENDING $stream $group [ $idBound $idBound $count [ $consumer ] ]
    ! XCLAIM $stream $group $consumer ( 0 | $far ) { $id } [ RETRYCOUNT $count ] [ FORCE ] [ JUSTID ] [ LASTID $id ]
    ! XAUTOCLAIM $stream $group $consumer ( 0 | $far ) $idBound [ COUNT $count ] [ JUSTID ]
    XINFO ( STREAM $stream [ FULL [ COUNT $count ] ] | GROUPS $stream | CONSUMERS $stream $group )`,
  hyperLogLog: `
    PFADD $hll [ { $token $token $token } ]
    PFCOUNT { $hll }
    PFMERGE $hll [ { $hll } ]
    GET $hll`,
  sorting: `
    ( SORT | SORT_RO ) $sortable ${LIMIT} ${SORTED} [ ALPHA ] [ STORE $list ]
    ! SORT $sortable BY ( num* | hash*->a ) ${LIMIT} ${SORTED} [ STORE $list ]
    ! SORT $sortable BY nosort ${LIMIT} ${SORTED} STORE $list
    ! COPY $zset spare ; SORT spare [ BY num* ] ${LIMIT} ${SORTED} ; DEL spare
    ! SORT letters BY nosort ${LIMIT} ${SORTED}
    ! SET ( weight0 | weight1 | weight2 | weighta ) $element
    ! RPUSH spare { $count $count } ; SORT spare BY ( weight* | hash*->a ) ALPHA ${SORTED} ; DEL spare`,
  transactions: `
    ( WATCH { $key } | UNWATCH )
    ( EXEC | DISCARD )`,
};

export const TEMPLATES = Object.fromEntries(
  Object.entries(FAMILIES).map(([family, text]) => [
    family,
    text
      .trim()
      .split("\n")
      .map((line) => line.trim()),
  ]),
);
