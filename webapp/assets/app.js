// Swaps pages in place, and adds tooltips, shortcuts and the map's box. Links and forms work without it.

import "./keys.js";
import "./map.js";
import "./navigation.js";
import "./tips.js";

document.documentElement.classList.add("scripted");
