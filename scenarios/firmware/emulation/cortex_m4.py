"""The Cortex-M4, in unicorn. That counts instructions, which a table turns into cycles.

Each entry has a least, a likely and a most, for memory without wait states. The rules for loads and
stores are those of Arm's Cortex-M3 manual (DDI 0337I, page 3-9), which TI repeats for its
Cortex-M4F (SWCU185G). The other entries are assumptions: the figures usually quoted for the core.
"""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.firmware.emulation.emulator import Emulator
from scenarios.firmware.emulation.toolchain import Image

_PAGE = 4096


class InstructionCycles(NamedTuple):
    least: int
    likely: int
    most: int


_REFILL = InstructionCycles(1, 2, 3)
"""What a taken branch adds, by its target's alignment and width."""


def _address_registers(instruction: Any) -> set[int]:
    from capstone.arm import ARM_OP_MEM

    memory = next(operand.mem for operand in instruction.operands if operand.type == ARM_OP_MEM)
    return {memory.base, memory.index} - {0}


def _is_single_load(instruction: Any) -> bool:
    return instruction.mnemonic.startswith("ldr") and not instruction.mnemonic.startswith("ldrd")


def instruction_timing(instruction: Any, before: Any | None) -> InstructionCycles:
    """The cycles of one of capstone's instructions after another, without `_REFILL`."""
    name, operands = instruction.mnemonic, len(instruction.operands)
    if name.startswith(("push", "pop")):
        return InstructionCycles(1 + operands, 1 + operands, 1 + operands)
    if name.startswith(("ldm", "stm")):  # The first operand is the address.
        return InstructionCycles(operands, operands, operands)
    if name.startswith(("ldrd", "strd")):
        return InstructionCycles(3, 3, 3)
    if name.startswith(("ldr", "str")):
        address = _address_registers(instruction)
        written = set(before.regs_access()[1]) if before else set()
        after_load = before is not None and _is_single_load(before)
        pipelined = after_load and not address & written
        cycles = 1 if pipelined or (name.startswith("str") and len(address) == 1) else 2
        stall = int(not after_load and bool(address & written))  # The address is not ready.
        return InstructionCycles(cycles, cycles + stall, 2 + stall)
    if name.startswith(("tbb", "tbh")):
        return InstructionCycles(2, 3, 3)
    if name.startswith(("sdiv", "udiv")):
        return InstructionCycles(2, 7, 12)
    if name.startswith(("mla", "mls")):
        return InstructionCycles(1, 1, 2)
    if name.startswith("it"):
        return InstructionCycles(0, 1, 1)  # It can be folded into the instruction before.
    return InstructionCycles(1, 1, 1)


class CortexM4(Emulator):
    chip = "nRF52840"
    chip_flash_bytes = 1024 * 1024
    chip_ram_bytes = 256 * 1024
    address_limit = 16 * 2**20  # Far more than any such chip has.
    interrupt_bytes = 32  # The eight registers that the core saves itself.
    flags = ("--target=thumbv7em-none-eabi", "-mcpu=cortex-m4", "-mfloat-abi=soft")

    def __init__(self, image: Image, folder: Path) -> None:
        import capstone
        import unicorn
        from unicorn import arm_const

        self._registers = arm_const
        self._core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._core.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self._core.mem_map(0, -(-(image.start + len(image.memory)) // _PAGE) * _PAGE)
        self._core.hook_add(unicorn.UC_HOOK_BLOCK, self._enter_block)
        self._disassembler = capstone.Cs(capstone.CS_ARCH_ARM, capstone.CS_MODE_THUMB)
        self._disassembler.detail = True
        self._runs: Counter[tuple[int, int]] = Counter()  # By a block's address and size.
        self._branches = 0
        self._next_address = 0
        super().__init__(image, folder)

    def _enter_block(self, _core: object, address: int, size: int, _data: object) -> None:
        self._runs[address, size] += 1
        self._branches += address != self._next_address
        self._next_address = address + size

    def write(self, address: int, data: bytes) -> None:
        self._core.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._core.mem_read(address, size))

    def call(self, function: int, stack_top: int) -> None:
        done = self.image.symbols["job_done"]
        self._core.reg_write(self._registers.UC_ARM_REG_SP, stack_top)
        self._core.reg_write(self._registers.UC_ARM_REG_LR, done | 1)
        self._core.emu_start(function | 1, done)

    def _timing(self) -> InstructionCycles:
        totals = [self._branches * cycles for cycles in _REFILL]
        for (address, size), runs in self._runs.items():
            block = list(self._disassembler.disasm(self.read(address, size), address))
            for instruction, before in zip(block, [None, *block], strict=False):
                for place, cycles in enumerate(instruction_timing(instruction, before)):
                    totals[place] += runs * cycles
        return InstructionCycles(*totals)

    def cycles(self) -> int:
        return self._timing().likely

    def cycle_bounds(self) -> tuple[int, int]:
        timing = self._timing()
        return timing.least, timing.most

    def close(self) -> None:
        del self._core  # Its hook refers back to this, which would keep its memory until later.
