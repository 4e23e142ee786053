// One layer of a map on a canvas, as it fills in. It knows which place is under a pointer.
import { meritOf, scaleFor } from "./map_colours.js";

const MOST_NAMED_SITES = 40, MOST_LARGE_SITES = 300, LONGEST_NAME = 20;
// In CSS pixels: a listed location's dot, how near a pointer must come to it, and the room around them all.
const DOT = 4, REACH = 14, MARGIN = 24;
const MOST_HEIGHT_SHARE = 0.68;

export class MapCanvas {
  constructor(canvas, legend) {
    Object.assign(this, { canvas, legend });
    this.clear();
    new ResizeObserver(() => this.draw()).observe(canvas.parentElement);
  }

  clear(isSinr = false, isList = false) {
    Object.assign(this, { isSinr, isList, grid: null, cells: null, marked: null, places: new Map() });
  }

  add({ places, cells, ...grid }) {
    Object.assign(this, { grid, cells: cells ?? this.cells });
    const names = Object.keys(places);
    places.pixel.forEach((pixel, index) => {
      const place = { merit: meritOf(places.value[index], this.isSinr) };
      for (const name of names) place[name] = places[name][index];
      if (!(this.places.get(pixel)?.merit <= place.merit)) this.places.set(pixel, place);
    });
    this.scale = scaleFor([...this.places.values()].map(({ merit }) => merit), this.isSinr);
    this.legend.replaceChildren(...(this.places.size ? this.scale.legend() : []));
    this.image = this.isList ? null : this.pixels();
    this.draw();
  }

  pixels() {
    const { columns, rows } = this.grid, data = new ImageData(columns, rows);
    for (const { pixel, merit } of this.places.values()) data.data.set([...this.scale.colour(merit), 255], 4 * pixel);
    const image = new OffscreenCanvas(columns, rows);
    image.getContext("2d").putImageData(data, 0, 0);
    return image;
  }

  onScreen(x, y) {
    const { west, north, step } = this.grid;
    return [this.margin + ((x - west) / step) * this.zoom, this.margin + ((north - y) / step) * this.zoom];
  }

  placeAt({ offsetX, offsetY }) {
    if (!this.grid) return null;
    if (!this.isList) {
      const [column, row] = [offsetX, offsetY].map((offset) => Math.floor(offset / this.zoom));
      return column >= 0 && column < this.grid.columns ? this.places.get(row * this.grid.columns + column) : null;
    }
    let nearest = null, least = REACH;
    for (const place of this.places.values()) {
      const [left, top] = this.onScreen(place.x, place.y), distance = Math.hypot(left - offsetX, top - offsetY);
      if (distance < least) [nearest, least] = [place, distance];
    }
    return nearest;
  }

  // For the arrow keys. Listed locations are taken in turn.
  placeBeside(across, down) {
    const all = [...this.places.values()];
    if (!this.marked) return all[all.length >> 1];
    if (this.isList) return all.at((all.indexOf(this.marked) + across + down) % all.length);
    return this.places.get(this.marked.pixel + across + down * this.grid.columns) ?? this.marked;
  }

  mark(place) {
    this.marked = place;
    this.draw();
  }

  draw() {
    const { canvas, grid } = this, room = canvas.parentElement.clientWidth;
    if (!grid || !room) return;
    this.margin = this.isList ? MARGIN : 0;
    this.zoom = Math.min((room - 2 * this.margin) / grid.columns, (MOST_HEIGHT_SHARE * innerHeight) / grid.rows);
    const [width, height] = [grid.columns, grid.rows].map((count) => count * this.zoom + 2 * this.margin);
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { imageSmoothingEnabled: false, font: "11px system-ui, sans-serif", lineJoin: "round" });
    if (this.image) pen.drawImage(this.image, 0, 0, width, height);
    else for (const place of this.places.values()) this.dot(pen, place, DOT, `rgb(${this.scale.colour(place.merit)})`);
    this.drawSites(pen, width, height);
    this.drawScaleBar(pen, width, height);
    if (this.marked) this.dot(pen, this.marked, 2 * DOT, "transparent", "#e8340c");
  }

  dot(pen, { x, y }, radius, fill, edge = "transparent") {
    Object.assign(pen, { fillStyle: fill, strokeStyle: edge, lineWidth: 1.5 });
    pen.beginPath();
    pen.arc(...this.onScreen(x, y), radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }

  write(pen, text, left, top, textAlign) {
    Object.assign(pen, { fillStyle: "black", strokeStyle: "white", lineWidth: 3, textAlign });
    pen.strokeText(text, left, top);
    pen.fillText(text, left, top);
  }

  drawSites(pen, width, height) {
    const { site, x, y } = this.cells;
    const sites = [...new Map(site.map((name, cell) => [name, { name, x: x[cell], y: y[cell] }])).values()].filter((one) => {
      const [left, top] = this.onScreen(one.x, one.y);
      return left >= 0 && left <= width && top >= 0 && top <= height;
    });
    const isSparse = sites.length <= MOST_LARGE_SITES;
    for (const one of sites) this.dot(pen, one, isSparse ? 3.5 : 1, "black", isSparse ? "white" : "transparent");
    for (const { name, ...one } of sites.length <= MOST_NAMED_SITES ? sites : []) {
      const [left, top] = this.onScreen(one.x, one.y);
      this.write(pen, name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name, left, top + 16, "center");
    }
  }

  drawScaleBar(pen, width, height) {
    const metresAPixel = (this.grid.step * this.grid.metres_a_unit) / this.zoom, most = (width * metresAPixel) / 4;
    const decade = 10 ** Math.floor(Math.log10(most)), metres = [5, 2, 1].find((digit) => digit * decade <= most) * decade;
    Object.assign(pen, { fillStyle: "black", strokeStyle: "white", lineWidth: 2 });
    pen.strokeRect(8, height - 10, metres / metresAPixel, 3);
    pen.fillRect(8, height - 10, metres / metresAPixel, 3);
    this.write(pen, metres >= 1000 ? `${metres / 1000} km` : `${Number(metres.toPrecision(1))} m`, 8, height - 15, "left");
  }
}
