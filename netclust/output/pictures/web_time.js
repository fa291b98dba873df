// The time slider: a window of `length` steps from `start`. With no steps, it holds every dot.
function makeSlider(panel, { steps, isCircular, dots }, onSlid) {
  const USUAL = Math.ceil(steps.length / 12);
  const [from, span] = panel.querySelectorAll("input");
  const { step } = dots.data;
  let [start, length] = [0, steps.length];
  const isWhole = () => length === steps.length;

  function show(wantedStart, wantedLength) {
    length = wantedLength;
    start = isCircular ? wantedStart : Math.min(wantedStart, steps.length - length);
    [from.value, span.value] = [start, length];
    const last = steps[(start + length - 1) % steps.length];
    panel.querySelector("output").textContent = length > 1 ? `${steps[start]} to ${last}` : last;
  }

  function slide(wantedStart, wantedLength) {
    show(wantedStart, wantedLength);
    onSlid();
  }

  const reset = () => slide(0, steps.length);
  panel.hidden = steps.length === 0;
  [from.max, span.max] = [steps.length - 1, steps.length];
  from.oninput = () => slide(from.valueAsNumber, isWhole() ? USUAL : length);
  span.oninput = () => slide(start, span.valueAsNumber);
  panel.querySelector("button").onclick = reset;
  show(start, length);
  return {
    isWhole,
    reset,
    holds: (i) => isWhole() || (step[i] >= 0 && (step[i] - start + steps.length) % steps.length < length),
  };
}
