// An endless texture, written by texnets. Call `endless`, at the end of this file.
//
// The plane is a grid of tiles. A hash puts a piece of the photograph on each grid point, and a cover that was
// matched to its four corners lies over each tile. Detail is cut sharply; what changes slowly is blended wider.

$declarations

const ivec2 ENDLESS_SIZE = ivec2($size); // of the photograph, in px
const vec2 ENDLESS_WRAPS = vec2($wraps); // 1 where it wraps, and 0 where it is mirrored
const ivec2 ENDLESS_PITCH = ivec2($pitch);
const ivec2 ENDLESS_SITES = ivec2($sites);
const int ENDLESS_CHOICES = $choices;
const int ENDLESS_CORNER_PIECES = $corner_count;
const vec2 ENDLESS_KNOT_SPACING = vec2($knot_spacing);
const int ENDLESS_SPANS = $spans; // between a piece's knots, along each axis
const int ENDLESS_ANGLES = $angles;
const bool ENDLESS_HARD = $hard; // pixel art, whose colours are never mixed
const float ENDLESS_FEATHER = $feather; // reach of the cut, in half pitches
const float ENDLESS_BLEND = $blend; // reach of the wide blend
const float ENDLESS_SLOW_TEXEL = $slow_texel; // px; the mipmap level with such texels holds what changes slowly
const int ENDLESS_TABLE_WIDTH = $table_width;
const int ENDLESS_TABLE_HEIGHT = $table_height;
const int ENDLESS_FIRST_OUTLINE = $first_outline;
const int ENDLESS_FIRST_ORDER = $first_order;
const int ENDLESS_ORDERS = $orders; // in which planks can lie
const ivec2 ENDLESS_ACROSS_PLANKS = ivec2($across_planks); // 1 for that axis, if there are any
const int ENDLESS_STEP_BITS = $step_bits;
const int ENDLESS_RADIUS_BITS = $radius_bits;

uint endless_mix(uint value) {
$mix
}

// A word for a grid line. Each axis has its own lane of the hash.
uint endless_line(uint seed, int lane, int number) {
  uint low = endless_mix(endless_mix(uint(lane)) ^ seed);
  uint high = endless_mix(low ^ $seed_high);
  return endless_mix(endless_mix(low ^ uint(number)) ^ endless_mix(high ^ uint(number >> 31)));
}

int endless_choice(uint column, uint row) {
  return int(endless_mix(column ^ row) % uint(ENDLESS_CHOICES));
}

// Rounds down. Shading languages leave the division of negative numbers to the driver.
int endless_divide(int value, int divisor) {
  int sign_bits = value >> 31;
  return ((value ^ sign_bits) / divisor) ^ sign_bits;
}

int endless_site(ivec2 node) {
  int column = node.x - endless_divide(node.x, ENDLESS_SITES.x) * ENDLESS_SITES.x;
  int row = node.y - endless_divide(node.y, ENDLESS_SITES.y) * ENDLESS_SITES.y;
  return row * ENDLESS_SITES.x + column;
}

// A word of 24 bits from the table, as its high part and its `low_bits` lowest bits.
vec2 endless_word(int index, int low_bits) {
  ivec2 texel = ivec2(index % ENDLESS_TABLE_WIDTH, index / ENDLESS_TABLE_WIDTH);
  if (ENDLESS_BOTTOM_UP) {
    texel.y = ENDLESS_TABLE_HEIGHT - 1 - texel.y;
  }
  vec3 bytes = floor(texelFetch(endless_table, texel, 0).rgb * 255.0 + vec3(0.5, 0.5, 0.5));
  int word = (int(bytes.r) << 16) | (int(bytes.g) << 8) | int(bytes.b);
  return vec2(float(word >> low_bits), float(word & ((1 << low_bits) - 1)));
}

// Planks change places within each repeat. This is how far the one at `place` has come.
int endless_plank_shift(uint seed, int place, int width) {
  int number = endless_divide(place, width);
  int within = place - number * width;
  uint word = endless_mix(endless_line(seed, $repeat_lane, number) ^ endless_line(seed, $order_lane, 0));
  return int(endless_word(ENDLESS_FIRST_ORDER + int(word % uint(ENDLESS_ORDERS)) * width + within, 0).x) - within;
}

// Where in the photograph, in px, a piece has the point `offset` px from its middle; then the px there for each here.
vec4 endless_source(int piece, vec2 offset) {
  vec2 halves = vec2(0.5, 0.5);
  vec2 knots = (offset - halves) / ENDLESS_KNOT_SPACING + halves * float(ENDLESS_SPANS);
  vec2 span = clamp(floor(knots), 0.0, float(ENDLESS_SPANS - 1));
  vec2 x = endless_word(2 * piece * ENDLESS_SPANS + int(span.x), ENDLESS_STEP_BITS);
  vec2 y = endless_word((2 * piece + 1) * ENDLESS_SPANS + int(span.y), ENDLESS_STEP_BITS);
  vec2 steps = vec2(x.y, y.y) - halves * float(1 << ENDLESS_STEP_BITS);
  vec2 at = vec2(x.x, y.x) + steps * (knots - span) + halves;
  vec2 size = vec2(ENDLESS_SIZE);
  vec2 mirrored = size - abs(at - 2.0 * size * floor(at / (2.0 * size)) - size);
  return vec4(mix(mirrored, at, ENDLESS_WRAPS), steps / ENDLESS_KNOT_SPACING);
}

// A cover's radius for the cut and for the wide blend, towards a point on its tile's edge.
vec2 endless_outline(int cover, vec2 edge) {
  float eighths = edge.y > 0.0 ? 2.0 - edge.x : 6.0 + edge.x;
  if (abs(edge.x) >= abs(edge.y)) {
    eighths = edge.x < 0.0 ? 4.0 - edge.y : (edge.y < 0.0 ? 8.0 + edge.y : edge.y);
  }
  float angle = eighths * float(ENDLESS_ANGLES) / 8.0;
  int first = ENDLESS_FIRST_OUTLINE + cover * ENDLESS_ANGLES;
  vec2 before = endless_word(first + int(angle) % ENDLESS_ANGLES, ENDLESS_RADIUS_BITS);
  vec2 after = endless_word(first + (int(angle) + 1) % ENDLESS_ANGLES, ENDLESS_RADIUS_BITS);
  return mix(before, after, fract(angle)) / float((1 << ENDLESS_RADIUS_BITS) - 1);
}

// The shares of the nearest corner, the second corner and the cover, in a blend that reaches `reach` to each side.
vec3 endless_shares(float inside_cover, float from_halfway, float reach) {
  float cover = clamp(0.5 + inside_cover / (2.0 * reach), 0.0, 1.0);
  float second = max(0.5 - from_halfway / (2.0 * reach), 0.0);
  if (ENDLESS_HARD) {
    cover = inside_cover > 0.0 ? 1.0 : 0.0;
    second = 0.0;
  }
  return vec3((1.0 - cover) * (1.0 - second), (1.0 - cover) * second, cover);
}

// One fetch from a source: its UV and weight, and its two gradients. `footprint` holds a screen pixel's sides in px.
void endless_tap(vec4 source, vec4 footprint, float weight, out vec3 tap, out vec4 gradients) {
  vec2 size = vec2(ENDLESS_SIZE);
  vec4 sides = footprint * source.zwzw;
  // A photograph that does not wrap must not be filtered across its border.
  vec2 inset = clamp(max(abs(sides.xy), abs(sides.zw)), vec2(1.0, 1.0), size) / 2.0;
  tap = vec3(mix(clamp(source.xy, inset, size - inset), source.xy, ENDLESS_WRAPS) / size, weight);
  gradients = sides / size.xyxy;
  if (ENDLESS_BOTTOM_UP) {
    tap.y = 1.0 - tap.y;
    gradients.yw = -gradients.yw;
  }
}

// The footprint, widened until it takes in only what changes slowly.
vec4 endless_slow(vec4 footprint) {
  vec2 longer = footprint.xy;
  if (length(footprint.zw) > length(longer)) {
    longer = footprint.zw;
  }
  float major = length(longer);
  if (major <= ENDLESS_SLOW_TEXEL) {
    return vec4(ENDLESS_SLOW_TEXEL, 0.0, 0.0, ENDLESS_SLOW_TEXEL);
  }
  float minor = abs(footprint.x * footprint.w - footprint.y * footprint.z) / major;
  return vec4(longer, vec2(-longer.y, longer.x) * max(minor, ENDLESS_SLOW_TEXEL) / major);
}

$srgb

vec4 endless_as_srgb(vec4 fetched, bool is_light) {
  if (is_light) {
    return vec4(endless_encoded(fetched.rgb), fetched.a);
  }
  return fetched;
}

// Every map at `uv` + `shift`, where one unit is one photograph. A float is coarse far from 0, so give the whole
// units of a large coordinate as `shift`. Each seed draws another plane. A colour map comes back as a plain fetch
// would give it: in linear light if the engine decodes it, and else as sRGB numbers.
void endless(vec2 uv, ivec2 shift, uint seed, $outputs) {
  if (ENDLESS_BOTTOM_UP) {
    uv.y = -uv.y;
    shift.y = -shift.y;
  }
  vec2 size = vec2(ENDLESS_SIZE);
  vec2 pitch = vec2(ENDLESS_PITCH);
  vec4 footprint = vec4(dFdx(uv) * size, dFdy(uv) * size);

  // Whole pixels are counted in integers, so no precision is lost here.
  vec2 in_photograph = fract(uv) * size;
  ivec2 pixel = (ivec2(floor(uv)) + shift) * ENDLESS_SIZE + ivec2(floor(in_photograph));
  if (ENDLESS_ACROSS_PLANKS.x == 1) {
    pixel.x += endless_plank_shift(seed, pixel.x, ENDLESS_PITCH.x);
  }
  if (ENDLESS_ACROSS_PLANKS.y == 1) {
    pixel.y += endless_plank_shift(seed, pixel.y, ENDLESS_PITCH.y);
  }
  ivec2 tile = ivec2(endless_divide(pixel.x, ENDLESS_PITCH.x), endless_divide(pixel.y, ENDLESS_PITCH.y));
  vec2 within = vec2(pixel - tile * ENDLESS_PITCH) + fract(in_photograph);
  vec2 centred = 2.0 * within / pitch - vec2(1.0, 1.0);

  uint left = endless_line(seed, $column_lane, tile.x);
  uint right = endless_line(seed, $column_lane, tile.x + 1);
  uint top = endless_line(seed, $row_lane, tile.y);
  uint bottom = endless_line(seed, $row_lane, tile.y + 1);
  int cover = endless_site(tile);
  cover = (cover * ENDLESS_CHOICES + endless_choice(left, top)) * ENDLESS_CHOICES + endless_choice(right, top);
  cover = (cover * ENDLESS_CHOICES + endless_choice(left, bottom)) * ENDLESS_CHOICES + endless_choice(right, bottom);

  ivec2 near = ivec2(centred.x > 0.0 ? 1 : 0, centred.y > 0.0 ? 1 : 0);
  ivec2 next = ivec2(near.x, 1 - near.y);
  if (abs(centred.x) < abs(centred.y)) {
    next = ivec2(1 - near.x, near.y);
  }
  int near_choice = endless_choice(near.x == 0 ? left : right, near.y == 0 ? top : bottom);
  int next_choice = endless_choice(next.x == 0 ? left : right, next.y == 0 ? top : bottom);
  vec4 nearest = endless_source(endless_site(tile + near) * ENDLESS_CHOICES + near_choice, within - vec2(near) * pitch);
  vec4 second = endless_source(endless_site(tile + next) * ENDLESS_CHOICES + next_choice, within - vec2(next) * pitch);
  vec4 covering = endless_source(ENDLESS_CORNER_PIECES + cover, within - floor(pitch / 2.0));

  float radius = max(max(abs(centred.x), abs(centred.y)), 0.5 / pitch.x); // It divides, so it is never 0.
  float from_halfway = min(abs(centred.x), abs(centred.y));
  // From afar the cut widens with the pixels, so that it does not flicker.
  float half_pixel = max(length(footprint.xy / pitch), length(footprint.zw / pitch));
  float feather = clamp(half_pixel, ENDLESS_FEATHER, ENDLESS_BLEND);
  vec2 outline = endless_outline(cover, centred / radius);
  vec3 sharp = endless_shares(min(outline.x, 1.0 - feather) - radius, from_halfway, feather);
  vec3 wide = endless_shares(outline.y - radius, from_halfway, ENDLESS_BLEND);

  // Four fetches serve two pieces, each in full and blurred. Where three meet, one is taken in full.
  bool covered = max(sharp.z, wide.z) > 0.0;
  vec4 other = second;
  vec4 weights = vec4(wide.x - sharp.x, wide.y - sharp.y, sharp.x, sharp.y);
  if (covered) {
    other = covering;
    weights = vec4(wide.x - sharp.x, wide.z - sharp.z, sharp.x, sharp.z);
  }
  vec4 slow = endless_slow(footprint);
  vec4 third = nearest;
  vec4 third_footprint = footprint;
  vec4 fourth = other;
  if (covered && from_halfway < ENDLESS_BLEND) {
    float cover_wins = sharp.z > 0.5 ? 1.0 : 0.0;
    third = second;
    third_footprint = slow;
    fourth = mix(nearest, covering, cover_wins);
    weights = vec4(wide.x - 1.0 + cover_wins, wide.z - cover_wins, wide.y, 1.0);
  }
  vec3 tap0, tap1, tap2, tap3;
  vec4 gradients0, gradients1, gradients2, gradients3;
  endless_tap(nearest, slow, weights.x, tap0, gradients0);
  endless_tap(other, slow, weights.y, tap1, gradients1);
  endless_tap(third, third_footprint, weights.z, tap2, gradients2);
  endless_tap(fourth, footprint, weights.w, tap3, gradients3);

$fetches
}
