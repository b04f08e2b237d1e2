// Colours and fonts. Red, orange and magenta are left to alarms and to the stop button.
import { type Element, element } from './xml.js';

function colour(red: number, green: number, blue: number): readonly Element[] {
  return [element('color', [], { red, green, blue })];
}

function font(size: number, style = 'REGULAR'): readonly Element[] {
  // Phoebus ships this family.
  return [element('font', [], { family: 'Liberation Sans', style, size })];
}

export const COLOURS = {
  page: colour(246, 247, 249),
  white: colour(255, 255, 255),
  banner: colour(38, 56, 80),
  onBanner: colour(205, 215, 228),
  text: colour(20, 24, 30),
  quiet: colour(90, 99, 112),
  rule: colour(205, 210, 218),
  reading: colour(232, 235, 240),
  entry: colour(220, 240, 255),
  button: colour(218, 223, 230),
  stop: colour(190, 40, 40),
  off: colour(205, 210, 218),
  on: colour(120, 210, 130),
  busy: colour(110, 180, 255),
  down: colour(255, 120, 110),
  minor: colour(255, 190, 90),
  readback: colour(25, 95, 190),
  setpoint: colour(125, 133, 145),
};

export const FONTS = {
  title: font(20, 'BOLD'),
  large: font(22, 'BOLD'),
  medium: font(18),
  bold: font(14, 'BOLD'),
  normal: font(14),
  small: font(12),
};

export const MARGIN = 12;
export const GAP = 6;
export const LINE = 24;
export const PITCH = LINE + GAP;
