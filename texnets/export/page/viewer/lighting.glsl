// A surface under one light, by glTF's metal and roughness model. Colours are sRGB, and +y is up the picture.

struct Surface {
  vec4 colour; // with opacity
  vec3 normal;
  vec3 finish; // occlusion, roughness and metalness
  vec3 emission;
};

const float GAMMA = 2.2, AMBIENT = 0.18, DIRECT = 1.1, DIELECTRIC_REFLECTANCE = 0.04, LEAST_ROUGHNESS = 0.08;

vec4 lit(Surface surface, vec3 to_light, vec3 to_eye) {
  vec3 albedo = pow(max(surface.colour.rgb, 0.0), vec3(GAMMA));
  vec3 normal = normalize(surface.normal * 2.0 - 1.0), halfway = normalize(to_light + to_eye);
  float occlusion = surface.finish.r, metalness = surface.finish.b;
  float spread = pow(max(surface.finish.g, LEAST_ROUGHNESS), 4.0);
  float facing_light = max(dot(normal, to_light), 0.0), facing_eye = max(dot(normal, to_eye), 0.01);
  float facing_halfway = max(dot(normal, halfway), 0.0);
  float facets = spread / pow(facing_halfway * facing_halfway * (spread - 1.0) + 1.0, 2.0);
  float visible = 0.5 / mix(2.0 * facing_light * facing_eye, facing_light + facing_eye, sqrt(spread));
  vec3 head_on = mix(vec3(DIELECTRIC_REFLECTANCE), albedo, metalness);
  vec3 fresnel = mix(head_on, vec3(1.0), pow(max(1.0 - dot(halfway, to_eye), 0.0), 5.0));
  vec3 reflected = albedo * (1.0 - metalness) * (1.0 - fresnel) + fresnel * facets * visible;
  vec3 light = AMBIENT * occlusion * albedo + DIRECT * facing_light * reflected;
  return vec4(pow(light + pow(max(surface.emission, 0.0), vec3(GAMMA)), vec3(1.0 / GAMMA)), surface.colour.a);
}
