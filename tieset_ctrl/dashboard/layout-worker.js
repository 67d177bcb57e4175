// Lays out off the page's thread, so that a large network never freezes it.

import { layOut } from "./layout.js";

onmessage = ({ data: { positions, edges } }) => postMessage(layOut(positions, edges));
