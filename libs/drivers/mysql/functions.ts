/**
 * All that may stand before `(` in a search. Any other name might be a stored function or a plug-in's, which can read
 * other databases and write files even in a read-only transaction. Left out on purpose: LOAD_FILE, the lock and
 * sequence functions, and those of replication and of the performance schema.
 */
export const ALLOWED_CALLS: ReadonlySet<string> = new Set(
  `against all and any as between binary both by case columns distinct distinctrow div else escape except exists for from
  group having in index intersect interval join key lateral leading like match mod not of on or over partition regexp rlike
  row select some straight_join then to trailing union using values when where xor
  bigint bit char datetime dec decimal default double float int integer mediumint nchar numeric smallint tinyint
  varbinary varchar cast convert coalesce greatest if ifnull isnull least
  nullif nvl nvl2 any_value avg bit_and bit_or bit_xor count group_concat grouping max median min std stddev stddev_pop
  stddev_samp sum var_pop var_samp variance cume_dist dense_rank first_value lag last_value lead nth_value ntile
  percent_rank percentile_cont percentile_disc rank row_number
  abs acos asin atan atan2 bit_count ceil ceiling conv cos cot crc32 degrees exp floor ln log log10 log2 pi pow power
  radians rand round sign sin sqrt tan truncate
  ascii bin bit_length char_length character_length charset chr collation concat concat_ws elt export_set extractvalue
  field find_in_set format from_base64 hex insert instr lcase left length locate lower lpad ltrim make_set mid
  natural_sort_key oct octet_length ord position quote regexp_instr regexp_like regexp_replace regexp_substr repeat
  replace reverse right rpad rtrim soundex space strcmp substr substring substring_index to_base64 to_char trim ucase
  unhex upper md5 sha sha1 sha2 compress uncompress uncompressed_length bin_to_uuid is_uuid uuid uuid_to_bin
  aes_decrypt aes_encrypt coercibility weight_string inet_aton inet_ntoa inet6_aton inet6_ntoa is_ipv4 is_ipv6 database schema sleep version
  add_months adddate addtime convert_tz curdate current_date current_time current_timestamp curtime date date_add
  date_format date_sub datediff day dayname dayofmonth dayofweek dayofyear extract from_days from_unixtime get_format hour
  last_day localtime localtimestamp makedate maketime microsecond minute month monthname now period_add period_diff
  quarter sec_to_time second str_to_date subdate subtime sysdate time time_format time_to_sec timediff timestamp
  timestampadd timestampdiff to_days to_seconds unix_timestamp utc_date utc_time utc_timestamp week weekday weekofyear
  year yearweek
  json_array json_array_append json_array_insert json_arrayagg json_compact json_contains json_contains_path json_depth
  json_detailed json_loose json_normalize json_schema_valid json_storage_size column_get column_json
  json_equals json_exists json_extract json_insert json_keys json_length json_merge json_merge_patch json_merge_preserve json_object
  json_objectagg json_overlaps json_pretty json_query json_quote json_remove json_replace json_search json_set json_table
  json_type json_unquote json_valid json_value
  point linestring polygon st_area st_asbinary st_asgeojson st_astext st_buffer st_centroid st_contains st_distance
  st_distance_sphere st_envelope st_equals st_geometrytype st_geomfromgeojson st_geomfromtext st_geomfromwkb st_intersects
  st_latitude st_length st_longitude st_srid st_union st_within st_x st_y`.split(/\s+/),
);
