// Shows the frame that an explorer's sliders select. ibfd/display/explorer.py writes the markup.
document.addEventListener("DOMContentLoaded", () => {
  for (const explorer of document.querySelectorAll(".ibfd-explorer")) {
    const frames = JSON.parse(explorer.querySelector("script").textContent);
    const update = () => {
      let frame = 0;
      for (const slider of explorer.querySelectorAll("input")) {
        const readouts = JSON.parse(slider.dataset.readouts);
        const readout = readouts[slider.valueAsNumber];
        slider.nextElementSibling.textContent = readout;
        slider.setAttribute("aria-valuetext", readout);
        frame = frame * readouts.length + slider.valueAsNumber;
      }
      explorer.querySelector("img").src = frames[frame];
    };
    explorer.addEventListener("input", update);
    update();
  }
});
