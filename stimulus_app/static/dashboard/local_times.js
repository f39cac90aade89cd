/** Rewrites the times that the server gave in UTC in the reader's own zone. */

import { dateTime } from "../shared/format.js";

for (const time of document.querySelectorAll("time")) time.textContent = dateTime(Number(time.dataset.unix));
