// Solids as triangles. A mesh has `points`, a unit normal for each, and three indices for each triangle.

const SIDES = 28; // of a round solid
const ARC_STEPS = 6; // in a quarter of a circle

/** Turn an outline about z. Each entry is [radius, z, the normal's radial part, its z part]. */
function lathe(outline) {
  const mesh = { points: [], normals: [], triangles: [] };
  outline.forEach(([radius, z, outward, upward], ring) => {
    for (const side of range(SIDES)) {
      const [cos, sin] = [Math.cos, Math.sin].map((wave) => wave((2 * Math.PI * side) / SIDES));
      mesh.points.push([radius * cos, radius * sin, z]);
      mesh.normals.push([outward * cos, outward * sin, upward]);
      const [here, next] = [ring * SIDES + side, ring * SIDES + ((side + 1) % SIDES)];
      if (ring) mesh.triangles.push(here - SIDES, next - SIDES, next, here - SIDES, next, here);
    }
  });
  return mesh;
}

/** A rod of this whole length, whose rims are rounded by `fillet`. */
function rod(radius, length, fillet, steps) {
  const rim = (end) =>
    range(steps + 1).map((step) => {
      const angle = (Math.PI / 2) * (step / steps + Math.min(end, 0));
      const [outward, upward] = [Math.cos(angle), Math.sin(angle)];
      return [
        radius - fillet + fillet * outward,
        end * (length / 2 - fillet) + fillet * upward,
        outward,
        upward,
      ];
    });
  return lathe([[0, -length / 2, 0, -1], ...rim(-1), ...rim(1), [0, length / 2, 0, 1]]);
}

/** Flat faces, from the corners of each triangle in turn. */
function faceted(points) {
  const normals = points.map((_, index) => {
    const [a, b, c] = points.slice(index - (index % 3), index - (index % 3) + 3);
    return normalised(cross(minus(b, a), minus(c, a)));
  });
  return { points, normals, triangles: range(points.length) };
}

const BOX_FACES = [
  [0, 2, 3, 1],
  [4, 5, 7, 6],
  [0, 1, 5, 4],
  [2, 6, 7, 3],
  [0, 4, 6, 2],
  [1, 3, 7, 5],
];
const BOX_EDGES = range(8).flatMap((a) => [1, 2, 4].filter((bit) => !(a & bit)).map((bit) => [a, a | bit]));
const boxCorners = (size) =>
  range(8).map((bits) => size.map((side, axis) => (((bits >> axis) & 1) - 0.5) * side));

const MESHERS = {
  box: ({ size }) =>
    faceted(BOX_FACES.flatMap(([a, b, c, d]) => [a, b, c, a, c, d]).map((i) => boxCorners(size)[i])),
  sphere: ({ radius }) => rod(radius, 2 * radius, radius, ARC_STEPS),
  capsule: ({ radius, length }) => rod(radius, length + 2 * radius, radius, ARC_STEPS),
  cylinder: ({ radius, length }) => rod(radius, length, Math.min(0.14 * radius, length / 2), 2),
  mesh: ({ vertices, triangles }) => faceted(Array.from(triangles, (i) => vertices.map((axis) => axis[i]))),
};

/** A solid's mesh in the base frame, with any edges worth drawing as pairs of points. */
function meshOf(solid) {
  const { points, normals, triangles } = MESHERS[solid.form](solid);
  const corners =
    solid.form === "box" ? boxCorners(solid.size).map((point) => placed(solid.placement, point)) : null;
  return {
    points: points.map((point) => placed(solid.placement, point)),
    normals: normals.map((normal) => turned(solid.placement, normal)),
    triangles,
    edges: corners ? BOX_EDGES.map((ends) => ends.map((i) => corners[i])) : [],
  };
}
