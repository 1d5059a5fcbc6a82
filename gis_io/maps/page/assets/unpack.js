// Reads what packing.py wrote.

async function unpack(text) {
  const binary = atob(text);
  const zipped = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) zipped[i] = binary.charCodeAt(i);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const headerEnd = 4 + new DataView(bytes.buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(4, headerEnd)));
  return withArrays(header, bytes.subarray(headerEnd));
}

function withArrays(item, bytes) {
  if (item === null || typeof item !== "object") return item;
  if ("packedAt" in item) return unpackArray(item, bytes);
  for (const key of Object.keys(item)) item[key] = withArrays(item[key], bytes);
  return item;
}

// A matrix comes back flat, row after row. Vectors keep double precision, which coordinates need.
function unpackArray({ rows, columns, width, decimals, missing, packedAt }, bytes) {
  const size = rows * columns,
    divisor = 10 ** decimals;
  const values = rows > 1 ? new Float32Array(size) : new Float64Array(size);
  const codes = new Int32Array(columns);
  for (let row = 0, i = 0; row < rows; row++) {
    for (let column = 0, change = 0; column < columns; column++, i++) {
      let unsigned = 0;
      for (let byte = 0; byte < width; byte++) unsigned |= bytes[packedAt + byte * size + i] << (8 * byte);
      change += (unsigned >>> 1) ^ -(unsigned & 1);
      codes[column] += change;
      values[i] = codes[column] === missing ? NaN : codes[column] / divisor;
    }
  }
  return values;
}
